import { nameOf, normalizeLocation } from "../base/location.js";
import { logFolder } from "../delta/actions.js";
import { isIcebergLocation } from "../iceberg/catalogs/folder.js";
import type { IcebergCatalogSpec } from "../iceberg/catalogs/types.js";
import { openStorage } from "../storage/open.js";
import type { FileEntry, StorageOption } from "./types.js";

export type TableFormat = "delta" | "iceberg" | "hive";

/** A table of any format, as the command line names it. */
export interface ScanRequest extends StorageOption {
  format: TableFormat;
  /** With a catalog, the table's name. */
  location: string;
  catalog?: IcebergCatalogSpec;
  version?: number;
  snapshotId?: string;
  recordCounts?: boolean;
}

/** A folder that is both, as after a conversion, counts as Delta. */
export async function detectFormat(given: string): Promise<TableFormat> {
  const location = normalizeLocation(given);
  const storage = openStorage();
  for await (const files of storage.list(logFolder(location))) {
    if (files.some((file) => /^\d{20}\./.test(nameOf(file.location)))) return "delta";
  }
  return (await isIcebergLocation(location)) ? "iceberg" : "hive";
}

export function icebergOptions({ catalog, location, snapshotId, storage }: ScanRequest) {
  return { ...(catalog ? { catalog, table: location } : { location }), snapshotId, storage };
}

export async function* scanBatches(request: ScanRequest): AsyncGenerator<FileEntry[]> {
  if (request.format === "delta") yield* (await import("./delta/scanner.js")).listBatches(request);
  else if (request.format === "hive") yield* (await import("./hive/scanner.js")).listBatches(request);
  else yield* (await import("./iceberg/scanner.js")).listBatches(icebergOptions(request));
}
