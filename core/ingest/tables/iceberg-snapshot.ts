import { randomBytes, randomUUID } from "node:crypto";
import pLimit from "p-limit";
import { factsReader } from "../../formats/parquet/bounds.js";
import { readFooter } from "../../formats/parquet/footer.js";
import { writerOf } from "../../formats/parquet/writers.js";
import {
  type ContentFile,
  decodeManifest,
  decodeManifestList,
  type ListedManifest,
  type ManifestEntry,
  type Metrics,
  STATUS,
} from "../../iceberg/manifests.js";
import {
  encodeBound,
  encodeManifest,
  encodeManifestList,
  partitionTypes,
  summarizePartitions,
} from "../../iceberg/manifests-write.js";
import type { IcebergSchema, PartitionSpec } from "../../iceberg/metadata.js";
import { locator } from "../../iceberg/paths.js";
import { flagOf, limitOf } from "../../iceberg/retention.js";
import type { IcebergTable } from "../../iceberg/snapshot.js";
import type { NewSnapshot } from "../../iceberg/updates.js";
import { SOURCE_FILE } from "../settings/settings.js";
import { anyBetween, unwritable } from "./common.js";
import type { Change, DataFile } from "./types.js";

export const BATCH_PROPERTY = "lakeshift.ingest.batch";

const READS_AT_ONCE = 8;
const LONGEST_BOUND = 64;
const SMALL_MANIFEST_BYTES = 256 * 1024;

function currentSnapshot({ metadata }: IcebergTable) {
  return metadata.snapshots.find(({ snapshotId }) => snapshotId === metadata.currentSnapshotId);
}

async function currentManifests(table: IcebergTable): Promise<ListedManifest[]> {
  const snapshot = currentSnapshot(table);
  if (!snapshot) return [];
  const location = snapshot.manifestList && locator(table.root)(snapshot.manifestList);
  const listed = location ? await decodeManifestList(await table.storage.read(location), location) : undefined;
  if (!listed || listed.some(({ addedFiles, addedRows }) => addedFiles === undefined || addedRows === undefined)) {
    throw unwritable(table.root.location, "its manifests are of an early form that lacks counts");
  }
  return listed.filter(({ addedFiles, existingFiles }) => addedFiles || existingFiles);
}

/** With all that they inherit from the manifest filled in, so that they can move to another. */
async function liveEntries(table: IcebergTable, manifest: ListedManifest): Promise<ManifestEntry[]> {
  const location = locator(table.root)(manifest.path);
  const { snapshotId, sequenceNumber = 0 } = manifest;
  const live: ManifestEntry[] = [];
  for await (const entries of decodeManifest(await table.storage.read(location), location, true)) {
    for (const entry of entries) {
      if (entry.status === STATUS.deleted) continue;
      live.push({ snapshotId, sequenceNumber, fileSequenceNumber: sequenceNumber, ...entry, status: STATUS.existing });
    }
  }
  return live;
}

export async function filesHolding(table: IcebergTable, sources: readonly string[]): Promise<string[]> {
  const manifests = await currentManifests(table);
  if (manifests.some(({ content }) => content)) {
    throw unwritable(table.root.location, "it has delete files, so a changed file's rows cannot be replaced");
  }
  const id = table.metadata.schema.fields.find(({ name }) => name === SOURCE_FILE)?.id;
  const paths = sources.map((source) => Buffer.from(source));
  const bound = (bounds: Metrics<Buffer> = []) => bounds.find(({ key }) => key === id)?.value;
  const found = await pLimit(READS_AT_ONCE).map(manifests, async (manifest) =>
    (await liveEntries(table, manifest))
      .filter(({ file }) => anyBetween(paths, bound(file.lowerBounds), bound(file.upperBounds)))
      .map(({ file }) => locator(table.root)(file.path)),
  );
  return found.flat();
}

/** Every query opens every manifest, so small ones are merged once there are many. */
function manifestsToMerge(
  manifests: ListedManifest[],
  spec: PartitionSpec,
  properties: Record<string, string>,
): ListedManifest[] {
  if (!flagOf(properties, "commit.manifest-merge.enabled", true)) return [];
  const most = Math.min(SMALL_MANIFEST_BYTES, limitOf(properties, "commit.manifest.target-size-bytes", 2 ** 23));
  const small = manifests.filter(({ length, specId }) => length < most && specId === spec["spec-id"]);
  return small.length >= limitOf(properties, "commit.manifest.min-count-to-merge", 100) ? small : [];
}

/** Writes the manifests and their list. Nothing changes until the catalog takes the snapshot. */
export async function writeSnapshot(
  table: IcebergTable,
  schema: IcebergSchema,
  change: Change,
  properties: Record<string, string>,
): Promise<NewSnapshot> {
  const { metadata, storage, root } = table;
  const snapshotId = randomBytes(8).readBigUInt64BE() >> 1n;
  const sequenceNumber = Number(metadata.document["last-sequence-number"] ?? 0) + 1;
  const manifests = await currentManifests(table);
  const merged = new Set(manifestsToMerge(manifests, metadata.spec, properties));

  const kept: ListedManifest[] = [];
  const bySpec = new Map<number, ManifestEntry[]>();
  const put = (specId: number, entry: ManifestEntry) => bySpec.get(specId)?.push(entry) ?? bySpec.set(specId, [entry]);
  const removed = new Map<string, { file: ContentFile; specId: number }>();
  const isRemoved = (location: string) => change.remove === "all" || change.remove.has(location);
  const removes = change.remove === "all" || change.remove.size > 0;
  await pLimit(READS_AT_ONCE).map(manifests, async (manifest) => {
    if (manifest.content && change.remove === "all") return;
    const entries = !manifest.content && (removes || merged.has(manifest)) ? await liveEntries(table, manifest) : [];
    const locations = entries.map(({ file }) => locator(root)(file.path));
    if (!locations.some(isRemoved) && !(merged.has(manifest) && !manifest.content)) return void kept.push(manifest);
    entries.forEach((entry, index) => {
      const location = String(locations[index]);
      if (isRemoved(location)) removed.set(location, { file: entry.file, specId: manifest.specId });
      put(manifest.specId, isRemoved(location) ? { ...entry, status: STATUS.deleted, snapshotId } : entry);
    });
  });
  const added = change.add.map((data) => {
    const origin = removed.get(data.rewrites ?? "");
    const file = describe(data, schema, origin?.file.partition ?? partitionOf(data, schema, metadata.spec));
    put(origin?.specId ?? metadata.spec["spec-id"], { status: STATUS.added, snapshotId, file });
    return file;
  });

  const written: ListedManifest[] = [];
  for (const [specId, entries] of bySpec) {
    const spec = metadata.specs.find((it) => it["spec-id"] === specId);
    if (!spec || !partitionTypes(spec, schema))
      throw unwritable(root.location, "an earlier partitioning is unsupported");
    const path = `${root.location}/metadata/${randomUUID()}-m${written.length}.avro`;
    const bytes = await encodeManifest(entries, schema, spec);
    await storage.write(path, bytes);
    const having = (status: number) => entries.filter((entry) => entry.status === status).map(({ file }) => file);
    const [fresh, existing, deleted] = [having(STATUS.added), having(STATUS.existing), having(STATUS.deleted)];
    const oldest = (least: number, entry: ManifestEntry) =>
      entry.status === STATUS.existing ? Math.min(least, entry.sequenceNumber ?? 0) : least;
    written.push({
      ...{ path, length: bytes.length, specId, snapshotId, sequenceNumber },
      minSequenceNumber: entries.reduce(oldest, sequenceNumber),
      ...{ addedFiles: fresh.length, existingFiles: existing.length, deletedFiles: deleted.length },
      ...{ addedRows: rowsIn(fresh), existingRows: rowsIn(existing), deletedRows: rowsIn(deleted) },
      partitions: summarizePartitions(entries, schema, spec),
    });
  }

  const parent = metadata.currentSnapshotId;
  const list = `${root.location}/metadata/snap-${snapshotId}-1-${randomUUID()}.avro`;
  const header = {
    "snapshot-id": String(snapshotId),
    "parent-snapshot-id": parent ?? "null",
    "sequence-number": String(sequenceNumber),
  };
  await storage.write(list, await encodeManifestList([...written, ...kept], header));
  const gone = [...removed.values()].map(({ file }) => file);
  const before = parent ? currentSnapshot(table)?.summary : undefined;
  return {
    "snapshot-id": snapshotId,
    "parent-snapshot-id": parent ? BigInt(parent) : undefined,
    "sequence-number": sequenceNumber,
    // Iceberg refuses a history that runs backwards, and writers' clocks differ.
    "timestamp-ms": Math.max(Date.now(), Number(metadata.document["last-updated-ms"] ?? 0)),
    "manifest-list": list,
    "schema-id": schema["schema-id"],
    summary: {
      operation: removes ? "overwrite" : "append",
      [BATCH_PROPERTY]: String(change.batch),
      ...summaryOf(added, gone, change.remove === "all" ? undefined : before),
    },
  };
}

function rowsIn(files: readonly ContentFile[]): number {
  return files.reduce((sum, file) => sum + Number(file.recordCount), 0);
}

/** `before` is absent when no earlier file stays. */
function summaryOf(added: ContentFile[], removed: ContentFile[], before?: Record<string, string>) {
  const summary: Record<string, string> = {};
  const measures: [string, string, (files: ContentFile[]) => number][] = [
    ["data-files", "deleted", (files) => files.length],
    ["records", "deleted", rowsIn],
    ["files-size", "removed", (files) => files.reduce((sum, file) => sum + Number(file.size), 0)],
  ];
  for (const [name, verb, measure] of measures) {
    summary[`added-${name}`] = String(measure(added));
    if (removed.length > 0) summary[`${verb}-${name}`] = String(measure(removed));
    const total = measure(added) + (before ? Number(before[`total-${name}`]) - measure(removed) : 0);
    if (!Number.isNaN(total)) summary[`total-${name}`] = String(total);
  }
  for (const key of ["total-delete-files", "total-position-deletes", "total-equality-deletes"]) {
    const total = before ? before[key] : "0";
    if (total !== undefined) summary[key] = total;
  }
  return summary;
}

function partitionOf({ partition }: DataFile, schema: IcebergSchema, spec: PartitionSpec): ContentFile["partition"] {
  const types = partitionTypes(spec, schema) ?? [];
  const values = spec.fields.map(({ "field-id": id }, index) => {
    const text = partition[index] ?? null;
    if (text === null || types[index] === "string") return [id, text];
    return [id, types[index] === "boolean" ? text === "true" : BigInt(text)];
  });
  return Object.fromEntries(values);
}

function describe(data: DataFile, schema: IcebergSchema, partition: ContentFile["partition"]): ContentFile {
  const footer = readFooter(data.footer, ({ leaves }) => leaves.map(({ path }) => path?.length === 1));
  const valueCounts: Metrics<number> = [];
  const nullCounts: Metrics<number> = [];
  const [lowerBounds, upperBounds]: [Metrics<Buffer>, Metrics<Buffer>] = [[], []];
  footer.schema.leaves.forEach((leaf, index) => {
    const column = leaf.path?.length === 1 ? schema.fields.find(({ name }) => name === leaf.path?.[0]) : undefined;
    if (!column) return;
    const { id: key, name } = column;
    const { nulls, min, max, maxIsPrefix } = factsReader(leaf, index)(footer, writerOf(footer.createdBy));
    valueCounts.push({ key, value: footer.rows });
    if (nulls !== undefined) nullCounts.push({ key, value: nulls });
    if (min === undefined || max === undefined || maxIsPrefix) return;
    // Whole paths are what lets a changed file's rows be found without reading the table.
    if (name !== SOURCE_FILE && [min, max].some((bound) => String(bound).length > LONGEST_BOUND)) return;
    const [lower, upper] = [min, max].map((bound) => encodeBound(bound, String(column.type)));
    if (!lower || !upper) return;
    lowerBounds.push({ key, value: lower });
    upperBounds.push({ key, value: upper });
  });
  const metrics = { valueCounts, nullCounts, lowerBounds, upperBounds };
  return { path: data.location, format: "PARQUET", partition, recordCount: footer.rows, size: data.size, ...metrics };
}
