import { KeyTable } from "../base/key-table.js";
import type { StructType } from "../formats/schema.js";
import type { Storage } from "../storage/types.js";
import {
  type Action,
  type ActionKind,
  type Add,
  damagedLog,
  logFolder,
  type Metadata,
  type Protocol,
  type Remove,
  schemaOf,
  vectorId,
} from "./actions.js";
import type { ActionFilter } from "./checkpoint-read.js";
import { LogReader, type SizedFile } from "./log-reader.js";
import { resolvePath } from "./paths.js";
import { requireReadable } from "./protocol.js";
import { readSegment, type Segment } from "./segment.js";

const LARGE_COMMIT_BYTES = 64 * 2 ** 20;

/** One version of a Delta table, without its files. */
export interface Snapshot extends Segment {
  reader: LogReader;
  protocol: Protocol;
  metadata: Metadata;
  schema: StructType;
}

interface LogFiles {
  reader: LogReader;
  commits: readonly SizedFile[];
  checkpoint: readonly SizedFile[];
}

interface ReplayOptions extends Pick<ActionFilter, "stats"> {
  tombstones?: boolean;
  /** Takes two spellings of one path for two files, as some readers do. */
  bySpelling?: boolean;
}

/** The newest action for one file: it is live, or else a tombstone. */
export interface FileAction {
  location: string;
  add?: Add;
  remove?: Remove;
}

/** Opens the newest version, or the given one. Undefined when there is no log. */
export async function openSnapshot(storage: Storage, root: string, version?: number): Promise<Snapshot | undefined> {
  const segment = await readSegment(storage, root, version);
  return segment && snapshotOf(storage, segment);
}

export async function snapshotOf(storage: Storage, segment: Segment): Promise<Snapshot> {
  const { root, commits } = segment;
  const reader = new LogReader(storage, root);
  let protocol: Protocol | undefined;
  let metadata: Metadata | undefined;
  for await (const batch of newestFirst({ reader, commits, checkpoint: likeliestFirst(segment.checkpoint) }, [
    "protocol",
    "metaData",
  ])) {
    for (const action of batch) {
      protocol ??= action.protocol;
      metadata ??= action.metaData;
    }
    if (protocol && metadata) {
      requireReadable(protocol, root);
      return { ...segment, reader, protocol, metadata, schema: schemaOf(metadata, root) };
    }
  }
  throw damagedLog(logFolder(root), `the log has no ${protocol ? "metadata" : "protocol"}`);
}

/**
 * Spark deals a checkpoint's rows to its parts by the hash of their path. Rows without a path, such as the metadata,
 * hash to the seed, which is 42.
 */
function likeliestFirst<T>(parts: T[]): T[] {
  return parts.length < 2 ? parts : [...new Set([parts[42 % parts.length], parts[0], parts.at(-1), ...parts] as T[])];
}

/** Streams the live files, and with `tombstones` the removed ones. Only the keys of later commits stay in memory. */
export async function* replayFiles(
  snapshot: LogFiles & { root: string },
  { stats = false, tombstones = false, bySpelling = false }: ReplayOptions = {},
): AsyncGenerator<FileAction[]> {
  const { root, reader } = snapshot;
  const seen = new KeyTable();
  const reconcile = (batch: Action[], isNew: (key: string) => boolean): FileAction[] => {
    const files: FileAction[] = [];
    for (const { add, remove } of batch) {
      const file = add ?? remove;
      if (!file) continue;
      const location = resolvePath(root, file.path);
      const key = (bySpelling ? file.path : location) + vectorId(file.deletionVector);
      if (isNew(key) && (add || tombstones)) files.push({ location, add, remove });
    }
    return files;
  };
  const isUnseen = (key: string) => seen.size === 0 || seen.indexOf(key) < 0;
  // Nothing is older than a table's first commit, so the keys of a large one need not be kept.
  const [oldest] = snapshot.commits;
  const isBase = !tombstones && snapshot.checkpoint.length === 0 && oldest && oldest.size > LARGE_COMMIT_BYTES;
  const commits = snapshot.commits.slice(isBase ? 1 : 0);
  for await (const batch of newestFirst({ reader, commits, checkpoint: [] }, ["add", "remove"])) {
    yield reconcile(batch, (key) => seen.add(key));
  }
  const kinds: ActionKind[] = tombstones ? ["add", "remove"] : ["add"];
  for await (const batch of reader.checkpoint(isBase ? [oldest] : snapshot.checkpoint, { kinds, stats })) {
    yield reconcile(batch, isUnseen);
  }
}

/** The newest `txn` of each application and the live `domainMetadata`. */
export async function readMarkers(snapshot: Snapshot): Promise<Action[]> {
  const newest = new Map<string, Action>();
  for await (const batch of newestFirst(snapshot, ["txn", "domainMetadata"])) {
    for (const action of batch) {
      const key = action.txn ? `txn ${action.txn.appId}` : `domain ${action.domainMetadata?.domain}`;
      if (!newest.has(key)) newest.set(key, action);
    }
  }
  return [...newest.values()].filter((action) => !action.domainMetadata?.removed);
}

async function* newestFirst({ reader, commits, checkpoint }: LogFiles, kinds: ActionKind[]): AsyncGenerator<Action[]> {
  const pending = commits.toReversed();
  for (const [index, commit] of pending.entries()) {
    reader.prefetch(pending.slice(index, index + 16));
    yield* reader.actions(commit, { kinds });
  }
  yield* reader.checkpoint(checkpoint, { kinds });
}
