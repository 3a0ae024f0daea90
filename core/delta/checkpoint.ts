import { rebatch } from "../base/streams.js";
import { bodyOf, Spool } from "../storage/spool.js";
import type { Storage } from "../storage/types.js";
import { type Action, logFile, logFolder } from "./actions.js";
import { encodeRowGroup, type RowGroupLayout } from "./checkpoint-write.js";
import { canCheckpoint } from "./protocol.js";
import { readMarkers, replayFiles, type Snapshot } from "./snapshot.js";

const DEFAULT_INTERVAL = 10;
const MAX_REPLAYED_BYTES = 16 * 2 ** 20;
const GROUP_ROWS = 4096;

/** A checkpoint's file actions, encoded. */
export interface RowGroups {
  body: Spool;
  layouts: RowGroupLayout[];
}

/** Writes a checkpoint if the log has none, or has grown enough since. It also makes up for one that a kill cut short. */
export async function checkpointIfDue(storage: Storage, snapshot: Snapshot): Promise<void> {
  const { root, version, commits, checkpoint, protocol, metadata } = snapshot;
  const interval = Number(metadata.configuration["delta.checkpointInterval"]) || DEFAULT_INTERVAL;
  const replayed = commits.reduce((sum, commit) => sum + commit.size, 0);
  const pointerLost = commits.length === 0 && !(await pointsAt(storage, snapshot));
  const due = checkpoint.length === 0 || commits.length >= interval || replayed > MAX_REPLAYED_BYTES || pointerLost;
  if (!due || !canCheckpoint(protocol, metadata)) return;

  const files: RowGroups = { body: new Spool(), layouts: [] };
  try {
    for await (const batch of rebatch(replayFiles(snapshot, { stats: true, tombstones: true }), () => GROUP_ROWS)) {
      // Tombstones are kept for good: while mirroring they tell our removals from others'.
      const { bytes, layout } = encodeRowGroup(batch.map(({ add, remove }) => (add ? { add } : { remove })));
      files.body.append(bytes);
      files.layouts.push(layout);
    }
    await writeCheckpoint(
      storage,
      root,
      version,
      [{ protocol }, { metaData: metadata }, ...(await readMarkers(snapshot))],
      files,
    );
  } finally {
    files.body.close();
  }
}

export async function writeCheckpoint(
  storage: Storage,
  root: string,
  version: number,
  tableActions: readonly Action[],
  files: RowGroups,
): Promise<void> {
  const { encodeCheckpointFooter, PARQUET_MAGIC } = await import("./checkpoint-footer.js");
  const head = encodeRowGroup(tableActions);
  const layouts = [head.layout, ...files.layouts];
  const body = bodyOf([PARQUET_MAGIC, head.bytes, files.body, encodeCheckpointFooter(layouts)]);
  // Any whole checkpoint of a version will do, and one that is being read must not change.
  await storage.create(logFile(root, version, "checkpoint.parquet"), body);
  const size = layouts.reduce((sum, layout) => sum + layout.rows, 0);
  await storage.write(pointerOf(root), Buffer.from(`${JSON.stringify({ version, size })}\n`));
}

function pointerOf(root: string): string {
  return `${logFolder(root)}/_last_checkpoint`;
}

async function pointsAt(storage: Storage, { root, version, hasPointer }: Snapshot): Promise<boolean> {
  if (!hasPointer || version === 0) return hasPointer;
  return new RegExp(`"version"\\s*:\\s*${version}\\b`).test((await storage.read(pointerOf(root))).toString());
}
