import { createHash } from "node:crypto";
import { hasCode } from "../../base/errors.js";
import { isLocal, nameOf, parentOf } from "../../base/location.js";
import { decodeText } from "../../base/text.js";
import { isHiddenFile } from "../../formats/hive/folders.js";
import type { ListedFile, Storage, StoredFile } from "../../storage/types.js";
import { fileListColumns, s3Columns } from "./inventory-columns.js";
import { inventoryInvalid, readRows } from "./inventory-rows.js";

const DATED = /^\d{4}-\d\d-\d\dT\d\d-\d\dZ$/;

/** One delivery of an inventory. */
export interface Report {
  /** Differs whenever the content does. */
  identity: string;
  files(): AsyncIterable<ListedFile[]>;
}

interface Manifest {
  destinationBucket: string;
  fileFormat: string;
  fileSchema: string;
  files: { key: string; size?: number; MD5checksum?: string }[];
}

/** Takes one file, a `manifest.json`, a folder of dated S3 Inventory reports, or a folder of file lists. */
export async function findReport(location: string, storage: Storage): Promise<Report> {
  const isBucket = parentOf(location).endsWith(":/");
  // A policy for `folder/*` does not cover the key `folder`, so a denial counts only if nothing is below it.
  let denial: unknown;
  const unlessDenied = (error: unknown) => {
    if (!hasCode(error, "ACCESS_DENIED")) throw error;
    denial = error;
    return undefined;
  };
  const file = isBucket ? undefined : await storage.stat(location).catch(unlessDenied);
  if (file) return nameOf(location) === "manifest.json" ? s3Report(location, storage) : fileLists([file], storage);

  const { files, folders } = await storage.listFolder(location).catch((error) => Promise.reject(denial ?? error));
  if (denial && files.length + folders.length === 0) throw denial;
  const dated = folders.filter((folder) => DATED.test(nameOf(folder))).sort();
  for (const folder of dated.toReversed()) {
    // S3 writes the checksum last, when the report is whole.
    if (await storage.stat(`${folder}/manifest.checksum`)) return s3Report(`${folder}/manifest.json`, storage);
  }
  const visible = files.filter((it) => !isHiddenFile(nameOf(it.location)));
  const manifest = visible.find((it) => nameOf(it.location) === "manifest.json");
  if (manifest) return s3Report(manifest.location, storage);
  if (visible.length > 0 && dated.length === 0) return fileLists(visible, storage);
  throw inventoryInvalid(
    location,
    dated.length > 0 ? "no report here is complete, as none has a manifest.checksum" : "there is no inventory here",
    "Name a file, or the folder that holds S3 Inventory's dated folders: PREFIX/SOURCE-BUCKET/CONFIGURATION.",
  );
}

function fileLists(lists: StoredFile[], storage: Storage): Report {
  return {
    identity: JSON.stringify(lists.map((it) => [it.location, it.size, it.etag, it.modifiedAt]).sort()),
    async *files() {
      for (const list of lists) yield* readRows(storage, list, fileListColumns);
    },
  };
}

async function s3Report(location: string, storage: Storage): Promise<Report> {
  const text = decodeText(await storage.read(location), location);
  const manifest = parseManifest(text, location);
  const isCsv = manifest.fileFormat.toUpperCase() === "CSV";
  const header = isCsv ? manifest.fileSchema.split(",") : undefined;
  // A missing field is the manifest's fault, so say so before any data is read.
  if (header) s3Columns(true)(header, location);
  // A report that was copied to disk keeps its layout, with `data` beside the dated folders.
  const locate = (key: string) =>
    isLocal(location)
      ? `${parentOf(parentOf(location))}/data/${nameOf(key)}`
      : `s3://${manifest.destinationBucket.replace(/^arn:.*:/, "")}/${key}`;
  return {
    identity: createHash("sha256").update(text).digest("hex"),
    async *files() {
      for (const { key, size, MD5checksum: md5 } of manifest.files) {
        const part = await storage.stat(locate(key));
        if (!part || part.size !== (size ?? part.size)) {
          const reason = `${location} names this file, which ${part ? "has another size" : "is missing"}`;
          throw inventoryInvalid(locate(key), reason, "Use a newer report, or list live.");
        }
        yield* readRows(storage, part, s3Columns(isCsv), { header, md5 });
      }
    },
  };
}

function parseManifest(text: string, location: string): Manifest {
  const next = "Use the manifest.json that S3 Inventory wrote, of a CSV or Parquet report.";
  let manifest: Partial<Manifest> | null;
  try {
    manifest = JSON.parse(text);
  } catch (error) {
    throw inventoryInvalid(location, `it is not JSON: ${(error as Error).message}`, next);
  }
  const missing = (["destinationBucket", "fileFormat", "fileSchema"] as const).find(
    (key) => typeof manifest?.[key] !== "string",
  );
  const hasFiles = Array.isArray(manifest?.files) && manifest.files.every((file) => typeof file?.key === "string");
  if (missing || !hasFiles) throw inventoryInvalid(location, `it has no valid "${missing ?? "files"}"`, next);
  const format = `${manifest?.fileFormat}`;
  if (!/^(csv|parquet)$/i.test(format))
    throw inventoryInvalid(location, `lakeshift cannot read ${format} reports`, next);
  return manifest as Manifest;
}
