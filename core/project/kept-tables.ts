import pLimit from "p-limit";
import { type LakeshiftError, problemOf } from "../base/errors.js";
import { isInside } from "../base/location.js";
import type { Connections } from "../catalogs/connections.js";
import { splitTableName } from "../catalogs/names.js";
import type { CatalogSetting } from "../catalogs/schema.js";
import type { Catalog } from "../catalogs/types.js";
import { tableStatus } from "../delta/table-log.js";
import { listManagedEntries, type ManagedEntry } from "../registry/own-entry.js";
import type { SkippedTable } from "../sources/types.js";
import { isFullName, type ResolvedTable, resolveTable } from "./declared-table.js";
import type { Entry } from "./manifest/load.js";
import type { TableEntry } from "./manifest/table-schema.js";

const LOGS_AT_ONCE = 32;

export interface Discovered {
  entry: Entry<TableEntry>;
  tables: ResolvedTable[];
  skipped: SkippedTable[];
  /** Set when the source's whole database is gone. */
  missing?: LakeshiftError;
}

/** An entry with the stack's tag, and the setting that leads to its catalog. */
export type StackEntry = ManagedEntry & { catalog?: CatalogSetting };

/** What the catalogs say that the stack holds. A program cannot read Pulumi's state, and that may be lost. */
export async function listManaged(
  entries: readonly Entry<TableEntry>[],
  stack: string,
  connections: Connections,
): Promise<StackEntry[]> {
  const scopes = new Map<Catalog, { setting?: CatalogSetting; names: string[] }>();
  for (const { value, catalog: setting } of entries) {
    const { catalog, schema } = splitTableName(value.to);
    const opened = connections.catalog(setting);
    // A table whose source is gone must be found even if `to` has just moved to another schema.
    const scope = value.cutover && !value.from.location ? catalog : `${catalog}.${schema}`;
    scopes.set(opened, { setting, names: [...new Set([...(scopes.get(opened)?.names ?? []), scope])] });
  }
  const listings = [...scopes].map(async ([opened, { setting, names }]) =>
    (await listManagedEntries(opened, stack, names)).map((entry) => ({ ...entry, catalog: setting })),
  );
  return (await Promise.all(listings)).flat();
}

/** The discovered tables, and those that Delta writers now depend on although discovery no longer yields them. */
export async function keepTables(
  discovered: readonly Discovered[],
  managed: readonly ManagedEntry[],
  connections: Connections,
): Promise<ResolvedTable[]> {
  const tables = discovered.flatMap((it) => it.tables);
  const located = tables.filter(({ declared }) => declared.location !== "");
  const locations = new Set(located.map(({ declared }) => declared.location));
  const resources = new Set(located.map(({ resource }) => resource));
  const missed = managed.filter(
    ({ location, manager }) => !locations.has(location) && !resources.has(manager.resource),
  );

  const withKeptTables = new Set<Discovered>();
  const kept = await pLimit(LOGS_AT_ONCE).map(missed, async (registered) => {
    const declaring = declaringEntryOf(registered, discovered);
    const table = declaring && (await keep(registered, declaring, connections));
    if (declaring && table) withKeptTables.add(declaring);
    else if (declaring?.missing) throw declaring.missing;
    return table ?? [];
  });
  // A database that is missing and left no table behind is more likely misspelled than retired.
  const misspelled = discovered.find((it) => it.missing && !withKeptTables.has(it));
  if (misspelled) throw misspelled.missing;

  const keptNames = new Set(kept.flat().map(({ resource }) => resource));
  return [...tables.filter(({ resource }) => !keptNames.has(resource)), ...kept.flat()];
}

/** Lets a new `id` or a new target be an update of the table's resource, and not a delete beside a create. */
export function notePreviousNames(
  located: readonly ResolvedTable[],
  all: readonly ResolvedTable[],
  managed: readonly ManagedEntry[],
): void {
  const byLocation = new Map(managed.map((entry) => [entry.location, entry]));
  const resources = new Set(all.map(({ resource }) => resource));
  for (const table of located) {
    const entry = byLocation.get(table.declared.location);
    if (!entry) continue;
    table.previous = {
      resource: resources.has(entry.manager.resource) ? undefined : entry.manager.resource,
      to: entry.name === table.declared.to ? undefined : entry.name,
    };
  }
}

/**
 * A new source for a name that the stack still has is most often a mistyped one. Its create would fail on the taken name,
 * and Pulumi would then delete the old table all the same. So it takes the old resource, and fails as that.
 */
export function refuseTakenNames(tables: readonly ResolvedTable[], managed: readonly ManagedEntry[]): void {
  const declared = new Set(tables.flatMap(({ resource, previous }) => [resource, previous?.resource]));
  const known = new Set(managed.map(({ manager }) => manager.resource));
  const leaving = new Map(managed.filter(({ manager }) => !declared.has(manager.resource)).map((it) => [it.name, it]));
  for (const table of tables) {
    const { to, source } = table.declared;
    const old = leaving.get(to);
    if (!old || table.previous || known.has(table.resource)) continue;
    leaving.delete(to);
    table.resource = old.manager.resource;
    table.found = {
      problem: {
        code: "CATALOG_CONFLICT",
        subject: to,
        reason: `this name is the stack's table at ${old.location}, and its entry now names the source ${source}`,
        next: "Correct `from`. To give the name to another table, take the entry out, apply that, and add it again.",
      },
    };
  }
}

/** The manifest entry that the table came from, if that is still there. */
function declaringEntryOf(registered: ManagedEntry, discovered: readonly Discovered[]): Discovered | undefined {
  const { resource } = registered.manager;
  const named = discovered.find(
    ({ entry, tables }) => entry.value.id === resource || tables.some((table) => table.resource === resource),
  );
  if (named) return named;

  const candidates = discovered.filter(({ entry, missing }) => {
    const { from, id } = entry.value;
    const source = (registered.source ?? "").toLowerCase();
    const choice = from.glue ?? from.hive;
    if (from.location || id !== undefined) return false;
    if (from.iceberg) return missing && isInside(registered.location, from.iceberg.location ?? "");
    if (!choice) return from.metastore ? source.startsWith("metastore:") : isTargetOf(entry.value, registered);
    const kind = from.glue ? ["glue", from.glue.catalogId].filter(Boolean).join(":") : "hive";
    const database = `${kind}:${choice.database}.`.toLowerCase();
    if (!choice.tables) return source.startsWith(database);
    return missing && choice.tables.some((name) => source === database + name.toLowerCase());
  });
  const targeting = candidates.filter(({ entry }) => isTargetOf(entry.value, registered));
  const mayHaveMoved = candidates.filter(({ entry }) => entry.value.cutover && !isFullName(entry.value.to));
  const listing = targeting.find(({ entry }) => (entry.value.from.glue ?? entry.value.from.hive)?.tables);
  return listing ?? targeting.find(({ entry }) => entry.value.cutover) ?? targeting[0] ?? mayHaveMoved[0];
}

function isTargetOf({ to }: TableEntry, { name }: ManagedEntry): boolean {
  return `${name}.`.startsWith(`${to.toLowerCase()}.`);
}

async function keep(
  { location, manager, name, source = location }: ManagedEntry,
  { entry, tables }: Discovered,
  connections: Connections,
): Promise<ResolvedTable | undefined> {
  const table = { id: source, name: splitTableName(name).table, location, spec: {} };
  const original = Object.keys(entry.value.rename ?? {}).find((key) =>
    source.toLowerCase().endsWith(`.${key.toLowerCase()}`),
  );
  const rename = original ? { [table.name]: String(entry.value.rename?.[original]) } : {};
  const resolved = resolveTable({ ...entry, value: { ...entry.value, rename, id: manager.resource } }, table);
  resolved.declared.from = undefined;
  try {
    const status = await tableStatus({ location, storage: connections.storage(entry.catalog) });
    if (status?.phase === "cutover") resolved.declared.settings.cutover = true;
    // A diverged table is compared with its source, so a source that only failed to answer must go on failing.
    const failure = tables.find(({ resource }) => resource === manager.resource)?.found;
    const unproven = failure && "problem" in failure && failure.problem.code !== "SOURCE_NOT_FOUND";
    if (unproven && status?.phase !== "cutover") return undefined;
    // A cut-over table whose log is missing stays too, and fails until the log is restored.
    const stays = status ? status.phase === "cutover" || status.phase === "diverged" : entry.value.cutover;
    return stays ? resolved : undefined;
  } catch (error) {
    // A log that cannot be read does not prove that the table may go.
    return { ...resolved, found: { problem: problemOf(error, name) } };
  }
}
