import { hasCode } from "../../base/errors.js";
import { gather } from "../../base/streams.js";
import type { Field } from "../../formats/schema.js";
import type { IcebergCommitter } from "../../iceberg/catalogs/commit.js";
import { liveFiles } from "../../iceberg/entries.js";
import type { IcebergSchema, IcebergSnapshot, PartitionSpec, TableMetadata } from "../../iceberg/metadata.js";
import {
  DELETE_AFTER_COMMIT,
  deleteExpiredManifests,
  expiringSnapshots,
  MAX_SNAPSHOT_AGE,
  PREVIOUS_VERSIONS,
} from "../../iceberg/retention.js";
import type { IcebergTable } from "../../iceberg/snapshot.js";
import { chooseSnapshot, contextOf, readManifestList } from "../../iceberg/snapshot.js";
import { cleanUp } from "../../storage/errors.js";
import type { Storage } from "../../storage/types.js";
import { type Ingestion, invalidSetting, tableTitle } from "../settings/settings.js";
import { checkPartitioning, requireEmptyFolder, unwritable, wantedPartitioning } from "./common.js";
import { idsOf, toFields, withIds } from "./iceberg-schema.js";
import { BATCH_PROPERTY, filesHolding, writeSnapshot } from "./iceberg-snapshot.js";
import type { Layout, PartitionField, PastCommit, Table } from "./types.js";

const RESERVED = /^(lakeshift\.|format-version$|uuid$|write\.(data|metadata)\.path$)/;
const LOAD_TRIES = 4;
/** For a table that only ingestion has written, unless it says otherwise. Iceberg's default keeps every metadata file. */
const OWN_RETENTION = { [DELETE_AFTER_COMMIT]: "true", [PREVIOUS_VERSIONS]: "10" };

/** `folder` is where a new table goes, unless the catalog is to choose. */
export async function openIceberg(
  ingestion: Ingestion,
  committer: IcebergCommitter,
  storage: Storage,
  folder: string | undefined,
): Promise<Table> {
  const subject = tableTitle(ingestion);
  const properties = ingestion.properties ?? {};
  const reserved = Object.keys(properties).find((key) => RESERVED.test(key));
  if (reserved) throw invalidSetting(ingestion.name, `lakeshift cannot set the property ${reserved}`, "Take it out.");
  const loaded = await loadNewest(committer);
  const metadata = loaded?.metadata;
  if (metadata && metadata.formatVersion !== 2) {
    throw unwritable(subject, `it has Iceberg format ${metadata.formatVersion}, and lakeshift writes format 2`);
  }
  if (!loaded && folder) await requireEmptyFolder(storage, folder, "metadata");
  const present = metadata?.schema.fields ?? [];

  const evolve = (fields: Field[]): { schema: IcebergSchema; lastColumnId: number } => {
    const ids = { last: metadata?.lastColumnId ?? 0 };
    const added = withIds(fields.slice(present.length), ids);
    if (metadata && added.length === 0) return { schema: metadata.schema, lastColumnId: ids.last };
    const id = Math.max(-1, ...(metadata?.schemas ?? []).map((it) => it["schema-id"])) + 1;
    const schema = { ...metadata?.schema, type: "struct" as const, "schema-id": id, fields: [...present, ...added] };
    return { schema, lastColumnId: ids.last };
  };

  const layout = (fields: Field[]): Layout => {
    const { fields: stored } = evolve(fields).schema;
    const plain = toFields(stored, subject);
    const partitioning = loaded ? partitioningOf(loaded, subject) : wantedPartitioning(ingestion, plain);
    checkPartitioning(ingestion, plain, partitioning);
    const columns = stored.map(({ id, type }, index) => ({ field: plain[index] as Field, ids: idsOf(id, type) }));
    return { columns, partitioning, storesPartitionColumns: true };
  };

  /** Undefined if a file is gone because this version has expired meanwhile. A commit on it will then fail. */
  const unlessMoved = <T>(reading: Promise<T>) =>
    reading.catch(async (error) => {
      if (!hasCode(error, "FILE_NOT_FOUND")) throw error;
      if ((await loadNewest(committer))?.metadata.currentSnapshotId === metadata?.currentSnapshotId) throw error;
      return undefined;
    });

  const deleteExpired = async (expired: IcebergSnapshot[]) => {
    const newest = await loadNewest(committer);
    if (newest && newest.metadata.uuid === metadata?.uuid) await deleteExpiredManifests(newest, expired, isOwn);
  };

  return {
    id: metadata?.uuid ?? "",
    root: loaded?.root.location ?? folder ?? "",
    storage: loaded?.storage ?? storage,
    fields: toFields(present, subject),
    lastBatch: Number(metadata?.properties[BATCH_PROPERTY] ?? 0),
    refusal: () => undefined,
    layout,
    create(fields) {
      const first = evolve(fields);
      const spec = specOf(layout(fields).partitioning, first.schema);
      return committer.create({ ...first, location: folder, spec, properties });
    },
    history: () => (metadata ? historyOf(metadata) : []),
    async liveFiles() {
      if (!loaded) return [];
      const manifests = (await readManifestList(loaded, chooseSnapshot(loaded))).filter((it) => it.content === "data");
      return (await gather(liveFiles(loaded.storage, contextOf(loaded), manifests, false))).map((it) => it.location);
    },
    filesHolding: async (sources) => (loaded && (await unlessMoved(filesHolding(loaded, sources)))) || [],
    async commit(change) {
      if (!loaded) return false;
      const next = evolve(change.fields);
      const { snapshots, properties: stored } = loaded.metadata;
      const defaults = snapshots.every(isOwn) ? Object.entries(OWN_RETENTION).filter(([key]) => !(key in stored)) : [];
      const set = { ...Object.fromEntries(defaults), ...properties, [BATCH_PROPERTY]: String(change.batch) };
      const all: Record<string, string> = { ...stored, ...set };
      const snapshot = await unlessMoved(writeSnapshot(loaded, next.schema, change, all));
      if (!snapshot) return false;
      // Iceberg keeps history until someone asks otherwise, and other engines' users may count on that.
      const expired = expiringSnapshots(loaded.metadata, all, Date.now()).filter(
        (it) => isOwn(it) || MAX_SNAPSHOT_AGE in all,
      );
      const landed = await committer.commit(loaded, {
        snapshot,
        schema: next.schema === metadata?.schema ? undefined : next,
        properties: set,
        expired: new Set(expired.map(({ snapshotId }) => snapshotId)),
      });
      if (expired.length > 0) await cleanUp(deleteExpired(expired));
      return landed;
    },
    async maintain() {
      if (loaded) await committer.repairHint?.(loaded);
    },
  };
}

function isOwn({ summary }: IcebergSnapshot): boolean {
  return BATCH_PROPERTY in summary;
}

function* historyOf({ snapshots, document }: TableMetadata): Generator<PastCommit> {
  const bySequence = new Map(snapshots.map((snapshot) => [snapshot.sequenceNumber, snapshot]));
  for (let number = Number(document["last-sequence-number"] ?? 0); number > 0; number--) {
    const snapshot = bySequence.get(number);
    if (!snapshot) return;
    yield { batch: Number(snapshot.summary[BATCH_PROPERTY] ?? 0), time: snapshot.timestamp, isFirst: false };
  }
  // The table's creation has no snapshot.
  yield { time: 0, isFirst: true };
}

/** Other writers may delete a metadata file between its being found and its being read. */
async function loadNewest(committer: IcebergCommitter): Promise<IcebergTable | undefined> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await committer.load();
    } catch (error) {
      if (!hasCode(error, "FILE_NOT_FOUND") || attempt === LOAD_TRIES) throw error;
    }
  }
}

function partitioningOf({ metadata: { spec, schema } }: IcebergTable, subject: string): PartitionField[] {
  return spec.fields.map(({ name, transform, "source-id": id }) => {
    const column = schema.fields.find((field) => field.id === id)?.name;
    if (column && /^(identity|year|month|day|hour)$/.test(transform)) return { column, transform } as PartitionField;
    throw unwritable(subject, `its partition field ${name} is a ${transform} of ${column ?? "a nested column"}`);
  });
}

function specOf(partitioning: PartitionField[], schema: IcebergSchema): PartitionSpec {
  const fields = partitioning.map(({ column, transform }, index) => ({
    name: transform === "identity" ? column : `${column}_${transform}`,
    transform,
    "source-id": Number(schema.fields.find(({ name }) => name === column)?.id),
    "field-id": 1000 + index,
  }));
  return { "spec-id": 0, fields };
}
