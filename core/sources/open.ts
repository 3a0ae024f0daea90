import { LakeshiftError } from "../base/errors.js";
import type { TableLog } from "../delta/table-log.js";
import type { TableContext } from "../sync/context.js";
import { type ReadingBasis, readHiveSource } from "./hive/source.js";
import { LAYOUT_PROPERTY } from "./iceberg/properties.js";
import type { SourceReading } from "./table-source.js";

/** Begins a reading of the table's source, of whichever kind it is. */
export async function readSource(context: TableContext, basis: ReadingBasis, log?: TableLog): Promise<SourceReading> {
  const { iceberg, files } = context.options;
  // An empty list stands for a source that is gone.
  if (files?.length === 0 && log?.phase === "diverged") return readHiveSource(context, basis);
  if (iceberg) return (await import("./iceberg/source.js")).readIcebergSource(context, iceberg, basis, log);
  if (!log?.snapshot.metadata.configuration[LAYOUT_PROPERTY]) return readHiveSource(context, basis);
  throw new LakeshiftError({
    code: "SOURCE_KIND_CHANGED",
    subject: context.id,
    reason: "this Delta table mirrors an Iceberg table, and a listing of its folder would bring deleted rows back",
    next: "Name the source with `from: iceberg` (--iceberg-catalog, or the path of its metadata file).",
  });
}
