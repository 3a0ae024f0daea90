import pLimit from "p-limit";
import picomatch from "picomatch";
import { hasCode, LakeshiftError, problemOf } from "../../base/errors.js";
import type { Warning } from "../../base/warnings.js";
import type { HivePartition, HiveTable } from "../../catalogs/hive-table.js";
import { openStorage } from "../../storage/open.js";
import type { SourceSpec } from "../open.js";
import type { DiscoveryContext, Found, PassedOverTable } from "../types.js";
import { describeDelta, describeParquet, locationOf } from "./describe.js";
import { kindOf, reasonFor } from "./kinds.js";
import { readingOf } from "./serde.js";

const CONCURRENCY = 8;

/** Which tables of a database. With neither key, all of them. */
export interface TableChoice {
  database: string;
  /** A glob on table names, in any letter case. A match of another kind, such as a view or ORC, is skipped. */
  pattern?: string;
  /** Names. One that is missing or cannot be converted is an error. */
  tables?: readonly string[];
}

export interface LoadedTable {
  table: HiveTable;
  partitions(): Promise<HivePartition[]>;
  warnings?: Warning[];
}

/** An entry that is known not to convert without a look at its storage. */
export interface Unconvertible {
  kind: string;
  reason: string;
}

/** An entry that a source's settings chose. */
export interface Candidate {
  id: string;
  name: string;
  spec: SourceSpec;
  /** Whether it was asked for by name, and not by a pattern. */
  named: boolean;
  /** Undefined means that the catalog says there is no such table. */
  load(): Promise<LoadedTable | Unconvertible | undefined>;
}

/** Sorts candidates into tables, skipped and failed. One that cannot be read fails by itself, and is never left out. */
export async function collect(candidates: readonly Candidate[], context: DiscoveryContext): Promise<Found> {
  const found: Found = { tables: [], skipped: [], failed: [] };
  await pLimit(CONCURRENCY).map(candidates, async (candidate) => {
    const { id, name, spec } = candidate;
    try {
      await examine(candidate, context, found);
    } catch (error) {
      if (hasCode(error, "LOCATION_UNSUPPORTED") && !candidate.named) {
        found.skipped.push({ id, name, kind: "unreachable", reason: `${error.problem.reason}. ${error.problem.next}` });
      } else found.failed.push({ id, name, spec, problem: problemOf(error, id) });
    }
  });
  for (const list of [found.tables, found.skipped, found.failed]) list.sort((a, b) => (a.id < b.id ? -1 : 1));
  return found;
}

async function examine(candidate: Candidate, context: DiscoveryContext, found: Found): Promise<void> {
  const { id, name, spec, named } = candidate;
  const skip = ({ kind, reason }: Unconvertible, facts?: Pick<PassedOverTable, "location" | "reading">) => {
    if (!named) return void found.skipped.push({ id, name, kind, reason, ...facts });
    throw new LakeshiftError({
      code: "SOURCE_UNSUPPORTED",
      subject: id,
      reason: `it cannot be converted in place: ${reason}`,
      next: "Take it out of the list of tables.",
    });
  };
  const loaded = await candidate.load();
  if (!loaded) {
    if (named) throw sourceNotFound(id, "table");
    return;
  }
  if ("reason" in loaded) return skip(loaded);
  const { table, partitions, warnings = [] } = loaded;
  const kind = kindOf(table);
  if (kind !== "parquet" && kind !== "delta") {
    return skip({ kind, reason: reasonFor(kind) }, { location: locationIfAny(table), reading: readingOf(table, kind) });
  }
  const source =
    kind === "delta"
      ? await describeDelta(table, id, context.storage ?? openStorage())
      : describeParquet(table, id, partitions);
  found.tables.push({ ...source, id, name, spec, warnings: [...(source.warnings ?? []), ...warnings] });
}

function locationIfAny(table: HiveTable): string | undefined {
  try {
    return locationOf(table, table.name);
  } catch {
    return undefined;
  }
}

export function sourceNotFound(subject: string, what: "table" | "database"): LakeshiftError {
  return new LakeshiftError({
    code: "SOURCE_NOT_FOUND",
    subject,
    reason: `the catalog has no such ${what}, or does not show it to this principal`,
    next: "Check the name, the catalog's address or region, and the permission to see it.",
  });
}

/** Matches a name, in any letter case. `*` stands for any text. */
export function nameMatcher(glob: string): (name: string) => boolean {
  const matches = picomatch(glob, { flags: "is", dot: true, bash: true, nonegate: true });
  return (name) => matches(name);
}

/** The chosen names in lower case, each with whether it was asked for by name. It lists only when it has to. */
export async function chooseTables(
  { pattern, tables }: TableChoice,
  list: () => Promise<readonly string[]>,
): Promise<Map<string, boolean>> {
  const chosen = new Map<string, boolean>();
  if (pattern !== undefined || tables === undefined) {
    for (const name of (await list()).filter(nameMatcher(pattern || "*"))) chosen.set(name.toLowerCase(), false);
  }
  for (const name of tables ?? []) chosen.set(name.toLowerCase(), true);
  return chosen;
}
