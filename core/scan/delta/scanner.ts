import { KeyTable } from "../../base/key-table.js";
import { normalizeLocation } from "../../base/location.js";
import { gather, oneByOne } from "../../base/streams.js";
import { type Add, logFolder, type Protocol, vectorId } from "../../delta/actions.js";
import { LogReader } from "../../delta/log-reader.js";
import { resolvePath } from "../../delta/paths.js";
import { MAPPING_MODE, PHYSICAL_NAME, readerFeatures } from "../../delta/protocol.js";
import { openWithShortcuts } from "../../delta/shortcuts.js";
import { replayFiles, type Snapshot } from "../../delta/snapshot.js";
import { findField, type StructType } from "../../formats/schema.js";
import { openStorage } from "../../storage/open.js";
import type { FileEntry, StorageOption } from "../types.js";

const PART_BYTES = 32 * 2 ** 20;

export interface TableOptions extends StorageOption {
  location: string;
  /** Default: the newest. */
  version?: number;
  /** False leaves `recordCount` out, and with it the statistics that are most of a checkpoint. Default: true. */
  recordCounts?: boolean;
  /** A larger checkpoint file becomes several work items. Default: 32 MiB. */
  partBytes?: number;
}

/** A work item: a checkpoint file or a sidecar, or those of its row groups that begin in a range of its bytes. */
export interface CheckpointPart {
  path: string;
  size: number;
  range?: { start: number; end: number };
}

export interface SnapshotInfo {
  location: string;
  version: number;
  protocol: Protocol;
  schema: StructType;
  partitionColumns: string[];
  properties: Record<string, string>;
  checkpointVersion?: number;
  checkpointParts: CheckpointPart[];
  /** The commits after the checkpoint, oldest first. */
  commits: { version: number; path: string; size: number }[];
  /** The number of files at this version or at its checkpoint, where the log records one. */
  fileCountHint?: number;
}

type FileIdentity = Pick<FileEntry, "path" | "deletionVector">;

/** The net effect of the commits after the checkpoint. */
export interface Changes {
  added: FileEntry[];
  removed: FileIdentity[];
}

interface SnapshotOptions extends Pick<TableOptions, "storage" | "recordCounts"> {
  snapshot: SnapshotInfo;
}

export interface PartOptions extends SnapshotOptions {
  part: CheckpointPart;
  /** Files that are named here are left out, so the parts and `added` together hold each live file once. */
  changes: Record<keyof Changes, FileIdentity[]>;
}

/** The driver call. It reads no list of files. */
export async function getSnapshotInfo(options: TableOptions): Promise<SnapshotInfo> {
  const snapshot = await open(options);
  const partBytes = Math.max(1024, options.partBytes ?? PART_BYTES);
  return {
    ...describe(snapshot),
    checkpointVersion: snapshot.checkpoint[0]?.version,
    checkpointParts: (await filesWithAdds(snapshot)).flatMap((file) => split(file, partBytes)),
    commits: snapshot.commits.map(({ version, location, size }) => ({ version, path: location, size })),
    fileCountHint: snapshot.fileCountHint,
  };
}

export async function readSchema(options: TableOptions): Promise<StructType> {
  return (await open(options)).schema;
}

export async function readPostCheckpointChanges(options: SnapshotOptions): Promise<Changes> {
  const { location: root, commits } = options.snapshot;
  const reader = new LogReader(openStorage(options.storage), root);
  const log = { root, reader, checkpoint: [], commits: commits.map(({ path, size }) => ({ location: path, size })) };
  const entryOf = entryMaker(options.snapshot, options.recordCounts);
  const changes: Changes = { added: [], removed: [] };
  for await (const batch of replayFiles(log, { tombstones: true })) {
    for (const { location, add, remove } of batch) {
      if (add) changes.added.push(entryOf(location, add));
      else changes.removed.push({ path: location, deletionVector: remove?.deletionVector ?? undefined });
    }
  }
  return changes;
}

const supersededBy = new WeakMap<object, KeyTable>();

/** The executor call: the live files of one work item. */
export async function readCheckpointPart(options: PartOptions): Promise<FileEntry[]> {
  return gather(partBatches(options));
}

async function* partBatches({ snapshot, part, changes, storage, recordCounts }: PartOptions) {
  const superseded = supersededBy.get(changes) ?? new KeyTable();
  if (superseded.size === 0)
    for (const file of [...changes.added, ...changes.removed]) superseded.add(identityOf(file));
  supersededBy.set(changes, superseded);
  const entryOf = entryMaker(snapshot, recordCounts);
  const reader = new LogReader(openStorage(storage), snapshot.location);
  const filter = { kinds: ["add"], stats: recordCounts !== false && "count" } as const;
  for await (const batch of reader.actions({ location: part.path, size: part.size }, filter, part.range)) {
    yield batch
      .flatMap(({ add }) => (add ? entryOf(resolvePath(snapshot.location, add.path), add) : []))
      .filter((entry) => superseded.size === 0 || superseded.indexOf(identityOf(entry)) < 0);
  }
}

export function listFiles(options: TableOptions): AsyncIterable<FileEntry> {
  return oneByOne(listBatches(options));
}

export async function* listBatches(options: TableOptions): AsyncGenerator<FileEntry[]> {
  const snapshot = await open(options);
  const entryOf = entryMaker(describe(snapshot), options.recordCounts);
  for await (const batch of replayFiles(snapshot, { stats: options.recordCounts !== false && "count" })) {
    yield batch.map(({ location, add }) => entryOf(location, add as Add));
  }
}

function open({ storage, location, version }: TableOptions) {
  return openWithShortcuts(openStorage(storage), normalizeLocation(location), version);
}

function describe({ root, version, protocol, schema, metadata }: Snapshot) {
  const { partitionColumns, configuration: properties } = metadata;
  return { location: root, version, protocol, schema, partitionColumns, properties };
}

/** A V2 checkpoint holds its files either itself or in sidecars. */
async function filesWithAdds({ root, reader, protocol, checkpoint }: Snapshot): Promise<CheckpointPart[]> {
  const [main, second] = checkpoint;
  const mayHaveSidecars = main && !second && readerFeatures(protocol).includes("v2Checkpoint");
  const sidecars = (mayHaveSidecars ? await gather(reader.actions(main, { kinds: ["sidecar"] })) : []).flatMap(
    ({ sidecar }) =>
      sidecar ? { path: resolvePath(`${logFolder(root)}/_sidecars`, sidecar.path), size: sidecar.sizeInBytes } : [],
  );
  return sidecars.length > 0 ? sidecars : checkpoint.map(({ location, size }) => ({ path: location, size }));
}

/** By bytes, so that the driver need not read a footer. A range in which no row group begins is an empty item. */
function split(file: CheckpointPart, partBytes: number): CheckpointPart[] {
  const count = file.path.endsWith(".json") ? 1 : Math.round(file.size / partBytes);
  if (count <= 1) return [file];
  const edge = (index: number) => Math.floor((file.size * index) / count);
  return Array.from({ length: count }, (_, index) => ({
    ...file,
    range: { start: edge(index), end: edge(index + 1) },
  }));
}

function identityOf({ path, deletionVector }: FileIdentity): string {
  return path + vectorId(deletionVector);
}

function entryMaker(
  { schema, partitionColumns, properties }: Pick<SnapshotInfo, "schema" | "partitionColumns" | "properties">,
  recordCounts = true,
): (path: string, add: Add) => FileEntry {
  const mapped = (properties[MAPPING_MODE] ?? "none") !== "none";
  const columns = partitionColumns.map((name) => {
    const physical = mapped ? findField(schema.fields, name)?.metadata[PHYSICAL_NAME] : undefined;
    return { name, key: String(physical ?? name) };
  });
  return (path, add) => {
    const partitionValues: FileEntry["partitionValues"] = {};
    for (const { name, key } of columns) partitionValues[name] = add.partitionValues[key] || null;
    const { size, modificationTime } = add;
    const recordCount = recordCounts ? recordCountOf(add) : undefined;
    return {
      path,
      size,
      modificationTime,
      partitionValues,
      recordCount,
      deletionVector: add.deletionVector ?? undefined,
    };
  };
}

const LEADING_COUNT = '{"numRecords":';

function recordCountOf({ stats, stats_parsed }: Add & { stats_parsed?: { numRecords?: number } }): number | undefined {
  if (typeof stats !== "string") return stats_parsed?.numRecords;
  // Nearly every writer puts the count first, and parsing the rest would take most of a scan's time.
  const leading = stats.startsWith(LEADING_COUNT) ? Number.parseInt(stats.slice(LEADING_COUNT.length, 40), 10) : -1;
  if (leading >= 0) return leading;
  try {
    return JSON.parse(stats).numRecords ?? undefined;
  } catch {
    return undefined;
  }
}
