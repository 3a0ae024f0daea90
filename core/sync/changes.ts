import { LakeshiftError } from "../base/errors.js";
import { Faults } from "../base/faults.js";
import type { Warning } from "../base/warnings.js";
import type { SchemaChange } from "../delta/schema/evolve.js";
import type { TableLog } from "../delta/table-log.js";
import { DeltaTransaction } from "../delta/transaction.js";
import { Inspection, type InspectionSettings } from "../footers/inspection.js";
import { openSource } from "../sources/open.js";
import type { SourceRequest } from "../sources/request.js";
import type { ListingEnd, Recheck, ResolvedSchema, TableSource } from "../sources/table-source.js";
import type { TableRef } from "../storage/table-ref.js";
import { Comparison, isHeld } from "./comparison.js";

const MAX_LISTINGS = 6;
/** The warnings that can explain why a table has no files. */
const LEFT_OUT = [
  "EMPTY_FILES_SKIPPED",
  "FILES_UNREGISTERED",
  "FILES_UNCOMMITTED",
  "FILES_EXCLUDED",
  "PARTITIONS_EMPTY",
];

export interface ChangesRequest {
  source: SourceRequest;
  log: TableLog | undefined;
  inspection: InspectionSettings;
  statsColumns: number;
  allowEmpty?: boolean;
  /** False for a plan alone, whose log entries need not be encoded. */
  forCommit: boolean;
}

/** How the source differs from the log, with the transaction that holds the files to add and to remove. */
export interface Changes {
  source: TableSource;
  comparison: Comparison;
  inspection: Inspection;
  transaction: DeltaTransaction;
  listed: ListingEnd;
  resolved: ResolvedSchema;
  close(): void;
}

/** What one listing learnt too late to act on, and the next one starts with. */
interface Lessons extends Pick<ListingEnd, "busy" | "isUncommitted"> {
  recheck: Recheck;
}

/**
 * Lists the source and reads footers side by side. Some things show only at the end, such as a staging folder or a new
 * type, and then it lists again with that knowledge. The caller must close the result.
 */
export async function findChanges(request: ChangesRequest): Promise<Changes> {
  const { log, statsColumns } = request;
  const { table } = request.source;
  let lessons: Lessons = { recheck: "none", busy: [] };
  for (let count = 1; ; count++) {
    const faults = new Faults();
    const source = await openSource(request.source, {
      log,
      faults,
      statsColumns,
      isUncommitted: lessons.isUncommitted,
    });
    if (lessons.recheck === "none" || source.recheck === "restate") lessons.recheck = source.recheck;
    const comparison = new Comparison(table, log, { recheck: lessons.recheck, held: lessons.busy, faults });
    const inspection = new Inspection(table, faults, request.inspection);
    // A tombstone that is later than the last sync's is another writer's.
    const syncedAt = Math.max(Date.now(), (log?.state?.syncedAt ?? 0) + 1);
    const transaction = new DeltaTransaction(table.storage, table.root, log?.snapshot, syncedAt);
    const parts = { source, comparison, inspection, transaction };
    const close = () => {
      transaction.close();
      inspection.close();
    };
    try {
      const outcome = await listOnce(request, lessons, faults, parts);
      if ("resolved" in outcome) return { ...parts, ...outcome, close };
      if (count === MAX_LISTINGS) throw keepsChanging(table.id, inspection.vanished);
      lessons = outcome;
    } catch (error) {
      close();
      throw error;
    }
    close();
  }
}

/** Returns what was found, or what the next listing must know. */
async function listOnce(
  { source: { table }, log, allowEmpty, forCommit }: ChangesRequest,
  lessons: Lessons,
  faults: Faults,
  {
    source,
    comparison,
    inspection,
    transaction,
  }: Pick<Changes, "source" | "comparison" | "inspection" | "transaction">,
): Promise<Lessons | Pick<Changes, "listed" | "resolved">> {
  await inspection.run(comparison.toInspect(source), {
    hints: () => source.statsHints?.(),
    output: !forCommit ? "nothing" : log ? "commit" : "commit and checkpoint",
    onFile: (file) => comparison.accept(file),
  });
  const end = await source.finish();

  // Without a log there is no earlier state to leave a partition in.
  const held = log ? [...new Set([...lessons.busy, ...end.busy])] : [];
  const again: Lessons = { recheck: lessons.recheck, busy: held, isUncommitted: end.isUncommitted };
  const tookFromBusy = () =>
    [...comparison.touched, ...faults.files.map(({ location }) => location)].some((at) => isHeld(held, at));
  if (end.isUncommitted !== lessons.isUncommitted || (held.length > lessons.busy.length && tookFromBusy()))
    return again;
  const isExpected = (location: string) => source.stillThere && (log?.live.indexOf(location) ?? -1) < 0;
  if (!inspection.vanished.every(isExpected)) return again;

  await comparison.removeOldEntries(transaction, held, inspection.digest);
  transaction.addEncoded(inspection.lines, inspection.checkpoint);
  const shapes = inspection.shapes();
  if (shapes.length === 0) faults.throwIfAny(table.id);
  if (comparison.files === 0 && !(allowEmpty && source.declaredFields)) throw emptySource(table, end.warnings);

  const resolved = source.resolveSchema(shapes, !log || lessons.recheck !== "none");
  await inspection.reportMisfits(resolved.misfits);
  faults.throwIfAny(table.id);

  // Old entries' statistics are in the old types and spellings, and old files may contradict the new ones.
  const outdates = (kind: SchemaChange["kind"]) => source.statsHints && resolved.changes.some((it) => it.kind === kind);
  if (outdates("retyped") && lessons.recheck !== "restate") return { ...again, recheck: "restate" };
  if (outdates("respelled") && lessons.recheck === "none") return { ...again, recheck: "check" };
  return { listed: { ...end, busy: log ? held : end.busy }, resolved };
}

function emptySource({ id, root }: TableRef, warnings: Warning[]): LakeshiftError {
  const leftOut = warnings.filter(({ code }) => LEFT_OUT.includes(code)).map(({ message }) => ` ${message}`);
  return new LakeshiftError({
    code: "SOURCE_EMPTY",
    subject: id,
    reason: `there are no data files${id === root ? " here" : ` for the table at ${root}`}.${leftOut.join("")}`.replace(
      /\.$/,
      "",
    ),
    next: "Check that the location is a table's folder that exists; in a manifest, a path is relative to that file. Check any registered partitions too. If the table is meant to be empty, declare its columns and set `allowEmpty` (--allow-empty).",
  });
}

function keepsChanging(subject: string, vanished: string[]): LakeshiftError {
  return new LakeshiftError({
    code: "SOURCE_CHANGING",
    subject,
    reason: `${MAX_LISTINGS} listings in a row named files that were gone, or folders that were being written, when they were read`,
    next: "Run again when no job is overwriting the table. If you supplied the list of files, correct it.",
    files: vanished.sort().map((location) => ({ location, reason: "was listed and is not there" })),
  });
}
