import { LakeshiftError } from "../base/errors.js";
import { formatBytes } from "../base/units.js";
import type { TableLog } from "../delta/table-log.js";
import type { TableContext } from "./context.js";
import type { TablePlan } from "./plan.js";

/** Refuses a log that another stack manages, and the loss of a log that the source cannot replace. */
export function guardLog({ options, id, root }: TableContext, log: TableLog | undefined): void {
  const holder = log?.state?.manager?.stack;
  if (holder !== undefined && holder !== options.manager?.stack && !options.takeOver) {
    throw new LakeshiftError({
      code: "TABLE_OWNED",
      subject: id,
      reason: `the stack ${holder} manages the Delta log at ${root}`,
      next: "Change the table through that stack, or take it from there with `takeOver` (--take-over).",
    });
  }
  if (!log && options.previousPhase !== undefined && options.previousPhase !== "mirroring") {
    throw new LakeshiftError({
      code: "LOG_MISSING",
      subject: id,
      reason: `the Delta log at ${root} is gone, and it held changes that the source's files do not show`,
      next: "Restore _delta_log from a backup. Converting the folder again would bring deleted rows back.",
    });
  }
}

export function guardCutover({ options, id }: TableContext): void {
  if (options.dropDeletesFiles === undefined) return;
  throw new LakeshiftError({
    code: "CUTOVER_UNSAFE",
    subject: id,
    reason: "dropping the source table would delete the files that the Delta table shares with it",
    next: `Run this on the source, then cut over: ${options.dropDeletesFiles}`,
  });
}

/** Refuses a sync that would do more to an existing table than its settings allow. */
export function guardSync(
  { options, id }: TableContext,
  log: TableLog,
  plan: TablePlan,
  busy: readonly string[],
): void {
  const before = log.snapshot.metadata.partitionColumns;
  // An Iceberg table's partitioning evolves, and then every file is logged anew.
  if (!options.iceberg && before.join("/") !== plan.partitionBy.join("/")) {
    throw new LakeshiftError({
      code: "PARTITIONING_CHANGED",
      subject: id,
      reason: `the source is partitioned by (${plan.partitionBy.join(", ")}), and the Delta table by (${before.join(", ")})`,
      next: "Declare the earlier partition columns, or delete _delta_log and convert the table again.",
    });
  }
  if (plan.total.bytes < log.live.bytes / 2 && !options.allowShrink) {
    throw new LakeshiftError({
      code: "TABLE_WOULD_SHRINK",
      subject: id,
      reason: `this sync would shrink the table from ${formatBytes(log.live.bytes)} to ${formatBytes(plan.total.bytes)}, by more than half`,
      next: "Check that the source is whole. If it is, set `allowShrink` (--allow-shrink).",
    });
  }
  const forbidden = plan.protocol.added.filter((feature) => !options.allowFeatures?.some((it) => it === feature));
  if (forbidden.length > 0) {
    const columns = plan.schemaChanges.map(({ column, kind }) => `${column} ${kind}`).slice(0, 5);
    throw new LakeshiftError({
      code: "FEATURE_NOT_ALLOWED",
      subject: id,
      reason: `the table would need ${forbidden.join(" and ")} (${columns.join(", ") || "for new files"}), which shuts out older readers for good`,
      next: `If all of its readers support that, set \`allowFeatures: [${forbidden.join(", ")}]\` (--allow-feature).`,
    });
  }
  if (busy.length > 0 && plan.schemaChanges.some(({ kind }) => kind === "retyped" || kind === "respelled")) {
    throw sourceBusy(id, busy, "a column's type or spelling cannot change");
  }
}

export function sourceBusy(subject: string, busy: readonly string[], consequence: string): LakeshiftError {
  return new LakeshiftError({
    code: "SOURCE_BUSY",
    subject,
    reason: `a job is writing to the source, so ${consequence}`,
    next: "Run again when the job has ended. If it died, delete its staging folder or wait six hours.",
    files: busy.map((location) => ({ location, reason: "has a fresh staging folder" })),
  });
}
