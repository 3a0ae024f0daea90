import { randomUUID } from "node:crypto";
import { bodyOf, type Spool } from "../storage/spool.js";
import type { Storage } from "../storage/types.js";
import { type Action, type CommitInfo, encodeAction, logFile, parseAction } from "./actions.js";
import type { Snapshot } from "./snapshot.js";

const HEAD_BYTES = 64 * 2 ** 10;

export interface CommitRequest {
  root: string;
  /** The version that the commit follows. Absent for a first one. */
  after?: Snapshot;
  operation: string;
  operationParameters?: Record<string, string>;
  actions: readonly Action[];
  /** More actions, already encoded. */
  lines?: readonly Spool[];
}

/** Creates the next version. False means that another writer got there first, and that nothing was written. */
export async function writeCommit(storage: Storage, request: CommitRequest): Promise<boolean> {
  const { root, after, operation, operationParameters = {} } = request;
  const location = logFile(root, (after?.version ?? -1) + 1);
  const txnId = randomUUID();
  const commitInfo: CommitInfo = {
    timestamp: Date.now(),
    operation,
    operationParameters,
    engineInfo: "lakeshift",
    txnId,
  };
  if (after?.metadata.configuration["delta.enableInCommitTimestamps"] === "true") {
    const previous = await readCommitInfo(storage, logFile(root, after.version));
    commitInfo.inCommitTimestamp = Math.max(Date.now(), (previous?.inCommitTimestamp ?? 0) + 1);
  }
  const head = Buffer.from([{ commitInfo }, ...request.actions].map(encodeAction).join(""));
  // The reply to a write that landed can be lost, so neither a conflict nor a failure proves that it did not.
  const landed = async () => (await readCommitInfo(storage, location))?.txnId === txnId;
  try {
    if (await storage.create(location, bodyOf([head, ...(request.lines ?? [])]))) return true;
  } catch (error) {
    if (await landed().catch(() => false)) return true;
    throw error;
  }
  return landed();
}

/** A commit's `commitInfo`, if that is its first line, as it is in ours and with in-commit timestamps. */
async function readCommitInfo(storage: Storage, location: string): Promise<CommitInfo | undefined> {
  const head = (await storage.read(location, { start: 0, end: HEAD_BYTES })).toString();
  const [line = "", next] = head.split("\n", 2);
  const whole = next !== undefined || head.length < HEAD_BYTES;
  return whole && line.includes('"commitInfo"') ? parseAction(line, location).commitInfo : undefined;
}
