import { type Problem, problemOf } from "../base/errors.js";
import { normalizeTableName } from "../catalogs/names.js";
import type { CatalogSetting } from "../catalogs/schema.js";
import type { SourceTable } from "../sources/types.js";
import type { TableSettings } from "../sync/options.js";
import type { Entry } from "./manifest/load.js";
import type { ListingSetting, SourceSetting } from "./manifest/source-schema.js";
import type { TableEntry } from "./manifest/table-schema.js";
import type { NamedTable, Sources } from "./sources.js";

/** One table as a manifest wants it. It is plain data with no secret, and is what its resource stores. */
export interface DeclaredTable {
  /** The source's id. */
  source: string;
  /** Absent for a table that is kept although its source is gone. */
  from?: SourceSetting;
  /** Empty when the source's description is unusable. */
  location: string;
  to: string;
  catalog?: CatalogSetting;
  listing?: ListingSetting;
  settings: TableSettings;
  onDestroy: NonNullable<TableEntry["onDestroy"]>;
  retentionHours?: number;
}

export interface ResolvedTable {
  /** The resource's name. */
  resource: string;
  declared: DeclaredTable;
  /** The source's description, or why there is none. */
  found: { table: SourceTable } | { problem: Problem };
  /** The names under which the stack has the table now, where they differ. Absent when it has no entry for it. */
  previous?: { resource?: string; to?: string };
}

export function resolveTable(entry: Entry<TableEntry>, source: NamedTable | Sources["failed"][number]): ResolvedTable {
  const {
    from: _from,
    to,
    rename = {},
    id,
    listing,
    onDestroy = "unregister",
    retentionHours,
    ...settings
  } = entry.value;
  const renamed = Object.entries(rename).find(([name]) => name.toLowerCase() === source.name.toLowerCase());
  const target = (isFullName(to) ? to : `${to}.${renamed?.[1] ?? source.name}`).toLowerCase();
  const location = "problem" in source ? "" : source.location;
  const { catalog } = entry;
  return {
    // Pulumi separates the parts of a resource's address with two colons.
    resource: (id ?? source.id).replaceAll("::", "%3A%3A"),
    declared: {
      source: source.id,
      from: source.spec,
      location,
      to: target,
      catalog,
      listing,
      settings,
      onDestroy,
      retentionHours,
    },
    found: "problem" in source ? { problem: source.problem } : checkTarget(target, source),
  };
}

export function isFullName(to: string): boolean {
  return to.split(".").length === 3;
}

function checkTarget(target: string, table: NamedTable): ResolvedTable["found"] {
  try {
    normalizeTableName(target);
    return { table };
  } catch (error) {
    return { problem: { ...problemOf(error, target), next: `Give ${table.name} another name with \`rename\`.` } };
  }
}
