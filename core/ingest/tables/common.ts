import { LakeshiftError } from "../../base/errors.js";
import { formatHiveType } from "../../formats/hive/types.js";
import { type Field, findField } from "../../formats/schema.js";
import type { Storage } from "../../storage/types.js";
import { columnName, type Ingestion, invalidSetting, tableTitle } from "../settings/settings.js";
import type { PartitionField } from "./types.js";

export function unwritable(subject: string, reason: string): LakeshiftError {
  return new LakeshiftError({
    code: "TABLE_UNWRITABLE",
    subject,
    reason: `lakeshift cannot load into this table: ${reason}`,
    next: "Load into a new table, or change this one with the engine that wrote it.",
  });
}

/** A table that began among other files would hide them from some readers, and expose them to its clean-up. */
export async function requireEmptyFolder(storage: Storage, root: string, own: string): Promise<void> {
  const { files, folders } = await storage.listFolder(root);
  const taken = [...files.map(({ location }) => location), ...folders].filter((it) => !/\/\.[^/]*$|\/$/.test(it));
  // The folder of the table's own metadata means that another run is creating it right now.
  if (taken.length === 0 || taken.includes(`${root}/${own}`)) return;
  throw new LakeshiftError({
    code: "LOCATION_NOT_EMPTY",
    subject: root,
    reason: "this folder holds files, and is not a table of this format",
    next: "Choose an empty folder, or check `tableFormat` (--table-format).",
  });
}

/** The partitioning that the ingestion asks for, with each column as `fields` spells it. */
export function wantedPartitioning(ingestion: Ingestion, fields: readonly Field[]): PartitionField[] {
  return (ingestion.partitionBy ?? []).map((text) => {
    const [, transform = "identity", inner] = /^\s*(year|month|day|hour)s?\((.+)\)\s*$/i.exec(text) ?? [];
    const name = (inner ?? text).trim();
    const column = findField(fields, name) ?? findField(fields, columnName(name));
    if (column) return { column: column.name, transform: transform.toLowerCase() as PartitionField["transform"] };
    const next = `Partition by a column (${fields.map((it) => it.name).join(", ")}), or by its year, month, day or hour.`;
    throw invalidSetting(ingestion.name, `the table cannot be partitioned by ${text}`, next);
  });
}

/** Throws unless the table's partitioning can be written, and is the one asked for, if any is. */
export function checkPartitioning(ingestion: Ingestion, fields: Field[], partitioning: PartitionField[]): void {
  const subject = tableTitle(ingestion);
  for (const { column, transform } of partitioning) {
    const type = formatHiveType(findField(fields, column)?.type ?? "");
    const fitting = { identity: /^(string|\w*int|boolean|date|timestamp)/, hour: /^timestamp/ }[transform as "hour"];
    if ((fitting ?? /^(date|timestamp)/).test(type)) continue;
    throw new LakeshiftError({
      code: "PARTITION_TYPE_UNSUPPORTED",
      subject,
      reason: `the column ${column} is ${type}, which gives no ${transform} partitions`,
      next: "Declare its type in `columns`, or partition by another column.",
    });
  }
  const spell = (list: PartitionField[]) =>
    list.map(({ column, transform }) => (transform === "identity" ? column : `${transform}(${column})`)).join(", ");
  const [present, wanted] = [spell(partitioning), spell(wantedPartitioning(ingestion, fields))];
  if (!ingestion.partitionBy || present === wanted) return;
  throw new LakeshiftError({
    code: "PARTITIONING_CHANGED",
    subject,
    reason: `the ingestion is partitioned by (${wanted}), and the table by (${present})`,
    next: "Take `partitionBy` out, or load into a new table.",
  });
}

/** Whether any of the paths lies between bounds that are given as UTF-8. A missing bound excludes nothing. */
export function anyBetween(paths: readonly Buffer[], lower?: Buffer, upper?: Buffer): boolean {
  return paths.some((path) => (!lower || lower.compare(path) <= 0) && (!upper || upper.compare(path) >= 0));
}
