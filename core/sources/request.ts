import { digestOfText, withSortedKeys } from "../base/digest.js";
import { LakeshiftError } from "../base/errors.js";
import { isInside, normalizeLocation } from "../base/location.js";
import { isHiddenBelow } from "../formats/hive/folders.js";
import { checkTimeZone } from "../formats/hive/time-zone.js";
import { parseColumns } from "../formats/hive/types.js";
import type { Field } from "../formats/schema.js";
import type { TableRef } from "../storage/table-ref.js";
import type { ListedFile } from "../storage/types.js";
import type { Listing, SourceSettings, SourceTable } from "./types.js";

/** Where a source's files are learnt from, in place of a live listing. */
interface Listings {
  listing?: Listing;
  /** The caller's own complete list. */
  files?: readonly ListedFile[];
  /** The source's catalog no longer has the table. */
  gone?: boolean;
}

/** A source table with the settings for reading it, checked and parsed. */
export interface SourceRequest extends Listings {
  table: TableRef;
  description: SourceTable;
  settings: SourceSettings;
  /** The source's columns, with the overrides applied. Absent when the footers decide. */
  declared?: Field[];
  /** From `columnTypes`. */
  overrides: Field[];
  /** Covers the settings against which files are checked. Logs store it. */
  digest: string;
  /** Whether something other than the folder says which files belong to the table. */
  selective: boolean;
}

export function sourceRequest(table: TableRef, given: SourceTable & SourceSettings, listings: Listings): SourceRequest {
  const { id } = table;
  const { timeZone, exclude, columnTypes, footers, engine, columns = [], columnsByPosition } = given;
  if (timeZone !== undefined) checkTimeZone(timeZone, id);
  // Pulumi hands the provider sorted keys, and the digest must be the same in both processes.
  const types = Object.entries(withSortedKeys(columnTypes ?? {})).map(([name, type]) => ({ name, type }));
  const overrides = parseColumns(types, id);
  const overridden = <T>(name: string, by: readonly { name: string; type: T }[]) =>
    by.find((it) => it.name.toLowerCase() === name.toLowerCase())?.type;
  // An override also stands in for a catalog type that cannot be parsed.
  const parsed = parseColumns(
    typeof columns === "string"
      ? columns
      : columns.map((it) => ({ ...it, type: overridden(it.name, types) ?? it.type })),
    id,
  ).map((it) => ({ ...it, type: overridden(it.name, overrides) ?? it.type }));
  const declared = parsed.length > 0 ? parsed : undefined;

  if (footers === "none" && (!declared || columnsByPosition)) {
    throw new LakeshiftError({
      code: "COLUMNS_REQUIRED",
      subject: id,
      reason: `with \`footers: none\` the source must declare its columns${declared ? " and match them by name" : ""}`,
      next: "Declare `columns` (--columns), or let the footers be read.",
    });
  }
  const checked = [declared?.map(({ name, type }) => [name, type]), overrides, columnsByPosition];
  return {
    ...listings,
    table,
    description: given,
    settings: { timeZone, exclude, columnTypes, footers, engine },
    declared,
    overrides,
    digest: digestOfText(JSON.stringify(checked)),
    selective: Boolean(given.partitions ?? given.layout ?? listings.files ?? exclude?.length),
  };
}

/** The folders in which the source says that it has files, apart from those that a listing of its root reaches. */
export async function foldersOutsideRoot({ location, layout, partitions = [] }: SourceTable): Promise<string[]> {
  const root = normalizeLocation(location);
  const registered = typeof partitions === "function" ? await partitions() : partitions;
  return [...(layout ? [layout.root] : []), ...registered.map((partition) => partition.location)]
    .map((folder) => normalizeLocation(folder, root))
    .filter((folder) => folder !== root && (!isInside(root, folder) || isHiddenBelow(root, folder)));
}
