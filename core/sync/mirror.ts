import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Metadata } from "../delta/actions.js";
import { nextProperties } from "../delta/properties.js";
import { featuresNeeded, protocolWith, readerFeatures, requireWritable } from "../delta/protocol.js";
import { mapColumns } from "../delta/schema/mapping.js";
import { type LogState, shapeDigest, withoutState, withState } from "../delta/state.js";
import type { TableLog } from "../delta/table-log.js";
import { type Survey, surveySource } from "./changes.js";
import { isSelective, type TableContext } from "./context.js";
import { findUntracked } from "./cutover.js";
import type { Draft } from "./draft.js";
import { guardCutover, guardSync, sourceBusy } from "./guards.js";
import type { TablePlan } from "./plan.js";
import { syncWarnings } from "./warnings.js";

/** Plans a first conversion, a sync, or the last sync of a cutover. */
export async function draftMirror(
  context: TableContext,
  log: TableLog | undefined,
  forCommit: boolean,
): Promise<Draft> {
  if (context.options.cutover) guardCutover(context);
  const survey = await surveySource(context, log, forCommit);
  try {
    return await draftFrom(context, log, survey);
  } catch (error) {
    survey.close();
    throw error;
  }
}

async function draftFrom(context: TableContext, log: TableLog | undefined, survey: Survey): Promise<Draft> {
  const { options, id, root } = context;
  const { comparison, inspection, schema, close } = survey;
  const cutover = options.cutover === true;
  const before = log?.snapshot;
  if (cutover && survey.busy.length > 0) throw sourceBusy(id, survey.busy, "it cannot be cut over");

  const properties = nextProperties(
    before?.metadata.configuration ?? {},
    log?.state,
    options.properties ?? {},
    cutover,
  );
  Object.assign(properties, survey.source.described?.configuration ?? mapColumns(schema, properties));
  const needed = featuresNeeded(schema);
  if (needed.includes("typeWidening")) Object.assign(properties, { "delta.enableTypeWidening": "true" });
  const protocol = protocolWith(needed, before?.protocol);
  const partitionBy = survey.source.partitionFields().map(({ name }) => name);
  const metadata: Metadata = {
    ...(before?.metadata ?? {
      id: randomUUID(),
      format: { provider: "parquet", options: {} },
      createdTime: Date.now(),
    }),
    description: options.comment ?? before?.metadata.description,
    schemaString: JSON.stringify(schema),
    partitionColumns: partitionBy,
    configuration: properties,
  };
  const state = nextState(context, log, survey, metadata);

  const { added, replaced, removed } = comparison;
  const changesFiles = added.files + replaced.files + removed.files + comparison.restated > 0;
  const { version: _version, syncedAt: _syncedAt, ...lasting } = state;
  const unchanged =
    before !== undefined &&
    !changesFiles &&
    isDeepStrictEqual(schema, before.schema) &&
    metadata.description === before.metadata.description &&
    isDeepStrictEqual(properties, withoutState(before.metadata.configuration)) &&
    Object.entries(lasting).every(([key, value]) => isDeepStrictEqual(value, log?.state?.[key as keyof LogState]));
  const features = readerFeatures(protocol);
  const plan: TablePlan = {
    source: id,
    location: root,
    action: cutover ? "cutover" : !before ? "convert" : unchanged ? "none" : "sync",
    phase: state.phase,
    ...(before && { version: before.version }),
    total: {
      files: comparison.files,
      bytes: comparison.bytes,
      partitions: partitionBy.length && comparison.partitions.size,
    },
    added,
    replaced,
    removed,
    schema,
    partitionBy,
    schemaChanges: survey.changes,
    protocol: {
      minReaderVersion: protocol.minReaderVersion,
      minWriterVersion: protocol.minWriterVersion,
      features,
      added: before ? features.filter((feature) => !readerFeatures(before.protocol).includes(feature)) : [],
    },
    outsideRoot: [...comparison.outsideRoot].sort(),
    warnings: [],
  };
  if (log) guardSync(context, log, plan, survey.busy);
  if (before && !unchanged) requireWritable(before.protocol, before.metadata, removed.files + replaced.files > 0, id);
  plan.warnings.push(...(options.warnings ?? []), ...survey.warnings, ...syncWarnings(context, survey, plan));
  if (log?.state?.selective && !state.selective && changesFiles) {
    const message =
      "Earlier runs chose the files by registered partitions, a list or exclusions. This one takes the whole folder.";
    plan.warnings.push({ code: "SELECTION_DROPPED", message });
  }
  if (cutover) {
    const { untracked, warnings } = await findUntracked(context, (location) => comparison.holds(location));
    plan.untracked = untracked;
    plan.warnings.push(...warnings);
  }
  if (unchanged) return { plan, log, close };

  const commit = {
    version: state.version,
    metadata: { ...metadata, configuration: withState(properties, state) },
    protocol: protocol === before?.protocol ? undefined : protocol,
    files: [comparison.removals, inspection.lines],
    checkpoint: before ? undefined : inspection.checkpoint,
  };
  return { plan, log, commit, close };
}

function nextState({ options }: TableContext, log: TableLog | undefined, survey: Survey, metadata: Metadata): LogState {
  const keys = Object.keys(options.properties ?? {}).sort();
  const { comparison, busy } = survey;
  const loggedUnread = options.footers === "none" && comparison.added.files + comparison.replaced.files > 0;
  // Files in a busy folder were passed over, so whatever check was due is still due.
  const earlier = options.footers === "none" || busy.length > 0 ? log?.state : undefined;
  return {
    phase: options.cutover ? "cutover" : "mirroring",
    manager: options.manager && { stack: options.manager.stack, resource: options.manager.resource },
    table: metadata.id,
    version: (log?.snapshot.version ?? -1) + 1,
    files: String(survey.inspection.digest),
    schema: shapeDigest(survey.schema, metadata.partitionColumns),
    settings: earlier?.settings ?? survey.settings,
    syncedAt: survey.syncedAt,
    properties: keys.length > 0 ? keys : undefined,
    timeZone: survey.timeZone,
    selective: isSelective(options) || undefined,
    unchecked: loggedUnread || earlier?.unchecked || undefined,
  };
}
