import { LakeshiftError } from "../base/errors.js";
import { Faults } from "../base/faults.js";
import type { Warning } from "../base/warnings.js";
import { statsLimit } from "../delta/properties.js";
import { carryOver } from "../delta/schema/evolve.js";
import { digestOf } from "../delta/state.js";
import type { TableLog } from "../delta/table-log.js";
import { loggedColumns } from "../delta/table-log.js";
import { Inspection } from "../footers/inspection.js";
import { type SettledSchema, settleSchema } from "../sources/hive/schema.js";
import { readSource } from "../sources/open.js";
import type { Hindsight, SourceReading } from "../sources/table-source.js";
import { Comparison, type Depth, isHeld } from "./comparison.js";
import type { TableContext } from "./context.js";

const MAX_PASSES = 6;

/** Everything that listing the source and reading its new footers showed. */
export interface Survey extends Pick<SettledSchema, "schema" | "changes"> {
  comparison: Comparison;
  inspection: Inspection;
  source: SourceReading;
  busy: string[];
  warnings: Warning[];
  timeZone?: string;
  /** The digest of the settings against which the files were checked. */
  settings: string;
  syncedAt: number;
  close(): void;
}

interface Pass extends Hindsight {
  depth: Depth;
}

/**
 * Lists the source and reads footers side by side. Some things show only at the end, such as a staging folder or a new
 * type, and then it goes over the table again with that knowledge.
 */
export async function surveySource(
  context: TableContext,
  log: TableLog | undefined,
  forCommit: boolean,
): Promise<Survey> {
  const { options, declared, overrides } = context;
  const settings = digestOf([declared?.map(({ name, type }) => [name, type]), overrides, options.columnsByPosition]);
  const reads = options.footers !== "none";
  let pass: Pass = { depth: "new", busy: [] };
  if (reads && log?.state?.unchecked) pass.depth = "restate";
  else if (reads && log && log.state?.settings !== settings) pass.depth = "check";

  for (let count = 1; ; count++) {
    const faults = new Faults();
    const comparison = new Comparison(context, log, { depth: pass.depth, held: pass.busy, faults });
    const inspection = new Inspection(context, faults);
    const close = () => {
      comparison.removals.close();
      inspection.close();
    };
    try {
      const outcome = await runPass(context, log, pass, { faults, comparison, inspection, forCommit });
      if (!("depth" in outcome)) return { ...outcome, comparison, inspection, settings, close };
      if (count === MAX_PASSES) throw keepsChanging(context.id, inspection.vanished);
      pass = outcome;
    } catch (error) {
      close();
      throw error;
    }
    close();
  }
}

/** Returns the survey, or the pass that must follow. */
async function runPass(
  context: TableContext,
  log: TableLog | undefined,
  pass: Pass,
  tools: { faults: Faults; comparison: Comparison; inspection: Inspection; forCommit: boolean },
): Promise<Pass | Omit<Survey, "comparison" | "inspection" | "settings" | "close">> {
  const { options, id, overrides } = context;
  const { faults, comparison, inspection } = tools;
  const [loggedPartitions, logged] = loggedColumns(log);
  const timeZone = options.timeZone ?? log?.state?.timeZone;
  const source = await readSource(
    context,
    {
      faults,
      timeZone,
      loggedPartitions: log && loggedPartitions,
      isObsolete: pass.isObsolete,
    },
    log,
  );
  const { declared, described } = source;
  if (described?.restatesAll && pass.depth !== "restate") return { ...pass, depth: "restate" };
  const reads = options.footers !== "none" && !described;
  const limit = statsLimit({ ...log?.snapshot.metadata.configuration, ...options.properties });
  await inspection.run(comparison.toInspect(source), {
    hints() {
      const partitionColumns = source.partitionFields().map(({ name }) => name);
      return reads
        ? { declared: declared ?? overrides, closed: !!declared, logged, partitionColumns, limit }
        : undefined;
    },
    output: !tools.forCommit ? "nothing" : log ? "commit" : "commit and checkpoint",
    onFile: (file) => comparison.accept(file),
  });
  const { warnings, ...seen } = await source.finish();

  // A first conversion has no earlier state to leave a partition in.
  const busy = log ? [...new Set([...pass.busy, ...seen.busy])] : [];
  const again: Pass = { depth: pass.depth, busy, isObsolete: seen.isObsolete };
  const tookFromBusy = () =>
    [...comparison.touched, ...faults.files.map(({ location }) => location)].some((at) => isHeld(busy, at));
  if (seen.isObsolete !== pass.isObsolete || (busy.length > pass.busy.length && tookFromBusy())) return again;
  const [vanished] = inspection.vanished;
  const expected = source.stillThere && inspection.vanished.every((at) => (log?.live.indexOf(at) ?? -1) < 0);
  if (vanished !== undefined && !expected) return again;

  const syncedAt = Math.max(Date.now(), (log?.state?.syncedAt ?? 0) + 1);
  await comparison.settle(busy, inspection.digest, syncedAt);
  const shapes = inspection.shapes();
  if (shapes.length === 0) faults.throwIfAny(id);
  if (comparison.files === 0 && !(options.allowEmpty && (declared || described))) throw emptySource(context, warnings);

  const settled: SettledSchema = described
    ? {
        schema: described.schema,
        changes: log ? carryOver(structuredClone(described.schema.fields), log.snapshot.schema.fields) : [],
        misfits: [],
        warnings: [],
      }
    : settleSchema({
        subject: id,
        declared,
        overrides,
        logged,
        loggedSchema: log?.snapshot.schema,
        partitionFields: source.partitionFields(),
        shapes,
        complete: !log || pass.depth !== "new",
        byPosition: options.columnsByPosition === true,
      });
  const misfits = new Map(shapes.map((shape, at) => [shape.id, settled.misfits[at] ?? []]));
  if (settled.misfits.some((reasons) => reasons.length > 0)) {
    for await (const [shape, locations] of inspection.filesWithShapes()) {
      const reasons = misfits.get(shape) ?? [];
      const reason = reasons.map((misfit) => misfit.reason).join("; ");
      if (reasons[0]) for (const location of locations) faults.add(reasons[0].kind, location, reason);
    }
  }
  faults.throwIfAny(id);

  // Old entries' statistics are in the old types and spellings, and old files may contradict the new ones.
  const restates = reads && settled.changes.some(({ kind }) => kind === "retyped");
  const respells = reads && settled.changes.some(({ kind }) => kind === "respelled");
  if (restates && pass.depth !== "restate") return { ...again, depth: "restate" };
  if (respells && pass.depth === "new") return { ...again, depth: "check" };
  const { schema, changes } = settled;
  return {
    schema,
    changes,
    source,
    busy: log ? busy : seen.busy,
    timeZone,
    syncedAt,
    warnings: [...warnings, ...settled.warnings],
  };
}

function emptySource({ id, root }: TableContext, warnings: Warning[]): LakeshiftError {
  const leftOut = warnings
    .filter(({ code }) => /FILES|PARTITIONS_EMPTY/.test(code))
    .map(({ message }) => ` ${message}`);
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
    reason: `${MAX_PASSES} listings in a row named files that were gone, or folders that were being written, when they were read`,
    next: "Run again when no job is overwriting the table. If you supplied the list of files, correct it.",
    files: vanished.sort().map((location) => ({ location, reason: "was listed and is not there" })),
  });
}
