import { setTimeout as sleep } from "node:timers/promises";
import { LakeshiftError } from "../base/errors.js";
import { logFolder } from "../delta/actions.js";
import { checkpointIfDue, writeCheckpoint } from "../delta/checkpoint.js";
import { writeCommit } from "../delta/commit.js";
import { readSegment } from "../delta/segment.js";
import { openSnapshot } from "../delta/snapshot.js";
import { readState } from "../delta/state.js";
import { dropFooterCache } from "../footers/cache.js";
import { type TableContext, tableContext } from "./context.js";
import type { Draft } from "./draft.js";
import { draftTable, registrarOf } from "./draft.js";
import type { ManagedOptions } from "./options.js";
import type { TableResult } from "./plan.js";
import { recordCutover } from "./vacuum/cutover-record.js";

const MAX_TRIES = 12;
const OPERATIONS = { convert: "CONVERT", sync: "SYNC", cutover: "CUTOVER", none: "" };

/** Converts one table or brings it in step, and registers it. It takes up whatever an earlier try left. */
export async function convertTable(options: ManagedOptions): Promise<TableResult> {
  const started = performance.now();
  const context = tableContext(options);
  const { id, root } = context;
  for (let attempt = 1; attempt <= MAX_TRIES; attempt++) {
    const draft = await draftTable(context, !options.dryRun);
    const { plan } = draft;
    const commit = options.dryRun ? undefined : draft.commit;
    try {
      if (!options.dryRun) {
        await options.approve?.(plan);
        if (!(await apply(context, draft))) {
          await sleep(Math.random() * 50 * attempt);
          continue;
        }
        if (plan.registration?.action !== "none") await (await registrarOf(context))?.register(plan);
      }
    } finally {
      draft.close();
    }
    let version = commit?.version ?? plan.version;
    // Databricks records an entry's properties by a commit of its own, which must not pass for another writer's.
    if (options.manager && !options.dryRun && plan.registration && plan.registration.action !== "none") {
      version = (await readSegment(context.storage, root))?.version;
    }
    return {
      source: id,
      ...(plan.target !== undefined && { target: plan.target }),
      location: root,
      logLocation: logFolder(root),
      files: plan.total.files,
      ...(version !== undefined && { version }),
      committed: commit !== undefined,
      durationMs: Math.round(performance.now() - started),
      plan,
    };
  }
  throw new LakeshiftError({
    code: "COMMIT_CONTENDED",
    subject: id,
    reason: `other writers took the next version ${MAX_TRIES} times in a row`,
    next: "Run one sync of a table at a time.",
  });
}

/** False when another writer took the version, and the table must be planned again. */
async function apply({ storage, root }: TableContext, { plan, log, commit }: Draft): Promise<boolean> {
  let snapshot = log?.snapshot;
  if (commit) {
    const { protocol, metadata } = commit;
    const actions = [...(protocol ? [{ protocol }] : []), { metaData: metadata }];
    const operation = OPERATIONS[plan.action];
    if (!(await writeCommit(storage, { root, after: snapshot, operation, actions, lines: commit.files }))) return false;
    dropFooterCache(root);
    if (commit.checkpoint) await writeCheckpoint(storage, root, commit.version, actions, commit.checkpoint);
    snapshot = commit.checkpoint ? undefined : await openSnapshot(storage, root, commit.version);
  }
  const state = commit ? readState(commit.metadata, root) : log?.state;
  // Once others write, checkpoints are theirs to make.
  if (snapshot && !log?.changedByOthers && snapshot.version === state?.version)
    await checkpointIfDue(storage, snapshot);
  if (state?.phase === "cutover") await recordCutover(storage, root, state);
  return true;
}
