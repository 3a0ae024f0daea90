import { LakeshiftError } from "../base/errors.js";
import { Faults } from "../base/faults.js";
import { emptySample } from "../base/tally.js";
import { counted } from "../base/units.js";
import { nextProperties } from "../delta/properties.js";
import { readerFeatures, requireMaintainable } from "../delta/protocol.js";
import { type LogState, withState } from "../delta/state.js";
import { accountedFor, isVector, loggedColumns, type TableLog } from "../delta/table-log.js";
import { readSource } from "../sources/open.js";
import type { TableContext } from "./context.js";
import { findUntracked } from "./cutover.js";
import type { Draft } from "./draft.js";
import { guardCutover } from "./guards.js";
import type { TablePlan } from "./plan.js";

/** Plans for a table whose files are no longer ours to change: it has diverged, is cut over, or was never ours. */
export async function draftSettled(context: TableContext, log: TableLog): Promise<Draft> {
  const { options, id } = context;
  const { snapshot, state } = log;
  const plan = planAsItIs(context, log);
  const draft: Draft = { plan, log, close() {} };
  if (!state) {
    const message =
      "The folder already has a Delta log that lakeshift did not write. It is left as it is, and not compared with the source.";
    plan.warnings.push({ code: "LOG_FOREIGN", message });
    return draft;
  }

  let next: LogState | undefined;
  if (log.phase === "diverged") {
    const leftOut = options.sourceGone ? [] : await findLeftOut(context, log);
    if (leftOut.length > 0 && !(options.cutover && options.abandonSourceFiles)) {
      throw new LakeshiftError({
        code: "SOURCE_FILES_LEFT_OUT",
        subject: id,
        reason: `the table has diverged, as another writer changed it through Delta, and it now lacks ${counted(leftOut.length, "source file")}`,
        next: "Stop the old jobs and load these files through Delta. Then set `cutover` and `abandonSourceFiles` (--cutover --abandon-source-files).",
        files: leftOut,
      });
    }
    if (options.cutover) {
      guardCutover(context);
      const isKnown = (at: string) => log.live.indexOf(at) >= 0 || log.removedByOthers.indexOf(at) >= 0 || isVector(at);
      const { untracked, warnings } = await findUntracked(context, isKnown);
      Object.assign(plan, { action: "cutover", phase: "cutover", untracked });
      plan.warnings.push(...warnings);
      next = { ...state, phase: "cutover", diverged: true };
    } else {
      const message =
        "The table has diverged: another writer changed it through Delta, so nothing more is synced. Stop the old jobs and set `cutover`.";
      plan.warnings.push({ code: "TABLE_DIVERGED", message });
    }
    if (leftOut.length > 0) {
      const message = `The rows of ${counted(leftOut.length, "source file")} are given up, such as ${leftOut[0]?.location}.`;
      plan.warnings.push({ code: "SOURCE_FILES_ABANDONED", message });
    }
  }
  // Another stack's claim is the one thing besides cutover that is still written, or that stack would never let go.
  const changesHands =
    options.takeOver && state.manager !== undefined && state.manager.stack !== options.manager?.stack;
  if (!next && changesHands) {
    plan.action = "sync";
    next = state;
  }
  if (!next) return draft;

  requireMaintainable(snapshot.protocol, id);
  const { configuration } = snapshot.metadata;
  const cutsOver = plan.action === "cutover";
  const properties = cutsOver ? nextProperties(configuration, state, options.properties ?? {}, true) : configuration;
  const version = snapshot.version + 1;
  // `version` marks the cutover for good, and a diverged table's tombstones must go on being read.
  next = { ...next, manager: options.manager, version: cutsOver ? version : state.version };
  const metadata = { ...snapshot.metadata, configuration: withState(properties, next) };
  return { ...draft, commit: { version, metadata, files: [] } };
}

function planAsItIs({ id, root }: TableContext, { snapshot, live, phase }: TableLog): TablePlan {
  const { minReaderVersion, minWriterVersion } = snapshot.protocol;
  const partitionBy = snapshot.metadata.partitionColumns;
  return {
    source: id,
    location: root,
    action: "none",
    phase,
    version: snapshot.version,
    total: { files: live.files, bytes: live.bytes, partitions: partitionBy.length && live.partitions.size },
    added: { files: 0, bytes: 0 },
    replaced: emptySample(),
    removed: emptySample(),
    schema: snapshot.schema,
    partitionBy,
    schemaChanges: [],
    protocol: { minReaderVersion, minWriterVersion, features: readerFeatures(snapshot.protocol), added: [] },
    outsideRoot: [...live.outsideRoot].sort(),
    warnings: [],
  };
}

/** The source's files that the log does not have as they are, and that no Delta writer removed. */
async function findLeftOut(context: TableContext, log: TableLog) {
  const { live, state } = log;
  const faults = new Faults();
  const isAccountedFor = accountedFor(log);
  const source = await readSource(
    context,
    {
      faults,
      timeZone: context.options.timeZone ?? state?.timeZone,
      loggedPartitions: loggedColumns(log)[0],
      ignore: isAccountedFor,
    },
    log,
  );
  const found: string[] = [];
  for await (const batch of source.files()) {
    for (const file of batch) if (!isAccountedFor(file)) found.push(file.location);
  }
  const { isObsolete } = await source.finish();
  return [...found, ...faults.files.map(({ location }) => location)]
    .filter((location) => !isObsolete?.(location))
    .sort()
    .map((location) => ({ location, reason: live.indexOf(location) < 0 ? "is not in the log" : "was overwritten" }));
}
