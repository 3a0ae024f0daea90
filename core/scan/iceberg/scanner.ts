import { gather, oneByOne } from "../../base/streams.js";
import { loadIcebergTable } from "../../iceberg/catalogs/load.js";
import type { IcebergTableSpec } from "../../iceberg/catalogs/types.js";
import { indexDeletes } from "../../iceberg/deletes.js";
import { liveFiles, partitionSpeller } from "../../iceberg/entries.js";
import type { IcebergSchema, PartitionSpec } from "../../iceberg/metadata.js";
import {
  chooseSnapshot,
  contextOf,
  type IcebergTable,
  type ManifestContext,
  type ManifestInfo,
  readManifestList,
} from "../../iceberg/snapshot.js";
import { openStorage } from "../../storage/open.js";
import type { Storage } from "../../storage/types.js";
import type { FileEntry, StorageOption } from "../types.js";

export type TableOptions = IcebergTableSpec &
  StorageOption & {
    /** Default: the current snapshot. */
    snapshotId?: string;
  };

export interface SnapshotInfo {
  location: string;
  formatVersion: number;
  /** Absent for a table that has no snapshot yet. */
  snapshotId?: string;
  /** The current schema, or that of the snapshot which was asked for. */
  schema: IcebergSchema;
  partitionSpec: PartitionSpec;
  /** The work items for `readManifestFile`. */
  manifests: ManifestInfo[];
  /** `readManifestFile` applies these by itself. */
  deleteManifests: ManifestInfo[];
  context: ManifestContext;
}

export interface SnapshotSummary {
  snapshotId: string;
  parentId?: string;
  sequenceNumber: number;
  timestamp: number;
  current: boolean;
  summary: Record<string, string>;
}

export type ManifestOptions = TableOptions & {
  snapshot: Pick<SnapshotInfo, "context" | "deleteManifests">;
  manifest: ManifestInfo;
};

/** The driver call. It reads the table's metadata and one manifest list. */
export async function getSnapshotInfo(options: TableOptions): Promise<SnapshotInfo> {
  return infoOf(await loadIcebergTable(options, options.storage), options.snapshotId);
}

/** Oldest first. */
export async function listSnapshots(options: TableOptions): Promise<SnapshotSummary[]> {
  const { metadata } = await loadIcebergTable(options, options.storage);
  return metadata.snapshots
    .map(({ snapshotId, parentId, sequenceNumber, timestamp, summary }) => {
      const current = snapshotId === metadata.currentSnapshotId;
      return { snapshotId, parentId, sequenceNumber, timestamp, current, summary };
    })
    .sort((a, b) => a.sequenceNumber - b.sequenceNumber || a.timestamp - b.timestamp);
}

export async function readSchema(options: TableOptions): Promise<IcebergSchema> {
  return schemaOf(await loadIcebergTable(options, options.storage), options.snapshotId);
}

const readers = new WeakMap<object, ReturnType<typeof openReader>>();

/** The executor call: the live files of one manifest. Calls that share a `snapshot` object read its deletes once. */
export async function readManifestFile(options: ManifestOptions): Promise<FileEntry[]> {
  const { snapshot, manifest } = options;
  const reader = readers.get(snapshot) ?? storageFor(options).then((storage) => openReader(storage, snapshot));
  readers.set(snapshot, reader);
  reader.catch(() => readers.delete(snapshot));
  return gather((await reader)([manifest]));
}

export function listFiles(options: TableOptions): AsyncIterable<FileEntry> {
  return oneByOne(listBatches(options));
}

export async function* listBatches(options: TableOptions): AsyncGenerator<FileEntry[]> {
  const table = await loadIcebergTable(options, options.storage);
  const info = await infoOf(table, options.snapshotId);
  yield* (await openReader(table.storage, info))(info.manifests);
}

/** Vended credentials never travel in a work item. Each executor asks the catalog for its own. */
async function storageFor(options: TableOptions): Promise<Storage> {
  const mayVend = "catalog" in options && "rest" in options.catalog;
  return mayVend ? (await loadIcebergTable(options, options.storage)).storage : openStorage(options.storage);
}

async function openReader(storage: Storage, { context, deleteManifests }: ManifestOptions["snapshot"]) {
  const deletesOf = await indexDeletes(storage, context, deleteManifests);
  const spell = partitionSpeller(context);
  return async function* (manifests: ManifestInfo[]): AsyncGenerator<FileEntry[]> {
    for await (const batch of liveFiles(storage, context, manifests, false)) {
      yield batch.map((live) => ({
        path: live.location,
        size: Number(live.file.size),
        modificationTime: live.addedAt,
        partitionValues: spell(live),
        recordCount: live.file.recordCount < 0 ? undefined : Number(live.file.recordCount),
        format: live.file.format.toLowerCase(),
        deleteFiles: deletesOf(live),
      }));
    }
  };
}

async function infoOf(table: IcebergTable, snapshotId?: string): Promise<SnapshotInfo> {
  const snapshot = chooseSnapshot(table, snapshotId);
  const manifests = await readManifestList(table, snapshot);
  return {
    location: table.root.location,
    formatVersion: table.metadata.formatVersion,
    snapshotId: snapshot?.snapshotId,
    schema: schemaOf(table, snapshotId),
    partitionSpec: table.metadata.spec,
    manifests: manifests.filter(({ content }) => content === "data"),
    deleteManifests: manifests.filter(({ content }) => content === "deletes"),
    context: contextOf(table),
  };
}

function schemaOf(table: IcebergTable, snapshotId?: string): IcebergSchema {
  const schemaId = snapshotId === undefined ? undefined : chooseSnapshot(table, snapshotId)?.schemaId;
  return table.metadata.schemas.find((schema) => schema["schema-id"] === schemaId) ?? table.metadata.schema;
}
