import { LakeshiftError } from "../base/errors.js";
import { normalizeLocation } from "../base/location.js";
import { checkProperties } from "../delta/properties.js";
import { checkTimeZone } from "../formats/hive/time-zone.js";
import { parseColumns } from "../formats/hive/types.js";
import type { Field } from "../formats/schema.js";
import { openStorage } from "../storage/open.js";
import type { Storage } from "../storage/types.js";
import type { ManagedOptions } from "./options.js";

/** One table's options, checked and parsed, as every step takes them. */
export interface TableContext {
  options: ManagedOptions;
  id: string;
  root: string;
  storage: Storage;
  /** The source's columns, with the overrides applied. Absent when the footers decide. */
  declared?: Field[];
  overrides: Field[];
}

export function tableContext(options: ManagedOptions): TableContext {
  const root = normalizeLocation(options.location);
  const id = options.id ?? root;
  if (options.timeZone !== undefined) checkTimeZone(options.timeZone, id);
  checkProperties(options.properties ?? {}, id);
  const overrides = parseColumns(
    Object.entries(options.columnTypes ?? {}).map(([name, type]) => ({ name, type })),
    id,
  );
  // An override also stands in for a catalog type that cannot be parsed.
  const typeFor = (name: string) =>
    Object.entries(options.columnTypes ?? {}).find(([column]) => column.toLowerCase() === name.toLowerCase())?.[1];
  const { columns = [] } = options;
  const declared = parseColumns(
    typeof columns === "string" ? columns : columns.map((it) => ({ ...it, type: typeFor(it.name) ?? it.type })),
    id,
  ).map((it) => ({
    ...it,
    type: overrides.find(({ name }) => name.toLowerCase() === it.name.toLowerCase())?.type ?? it.type,
  }));

  if (options.footers === "none" && (declared.length === 0 || options.columnsByPosition)) {
    throw new LakeshiftError({
      code: "COLUMNS_REQUIRED",
      subject: id,
      reason: `with \`footers: none\` the source must declare its columns${declared.length > 0 ? " and match them by name" : ""}`,
      next: "Declare `columns` (--columns), or let the footers be read.",
    });
  }
  const storage = options.storage ?? openStorage();
  return { options, id, root, storage, declared: declared.length > 0 ? declared : undefined, overrides };
}

/** Whether something other than the folder says which files belong to the table. */
export function isSelective({ partitions, layout, files, exclude }: ManagedOptions): boolean {
  return Boolean(partitions ?? layout ?? files ?? exclude?.length);
}
