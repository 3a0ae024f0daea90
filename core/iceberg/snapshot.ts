import pLimit from "p-limit";
import { LakeshiftError } from "../base/errors.js";
import type { SettingsProvider } from "../storage/settings.js";
import type { Storage } from "../storage/types.js";
import { damagedMetadata } from "./errors.js";
import { decodeManifestList, type ListedManifest, specIdOf } from "./manifests.js";
import { fieldsOf, type IcebergSnapshot, type TableMetadata } from "./metadata.js";
import { locator, type TableRoot } from "./paths.js";
import { resultType } from "./values.js";

/** A work item: one manifest of a snapshot. Version 1 tables may lack the counts. */
export interface ManifestInfo {
  path: string;
  length: number;
  content: "data" | "deletes";
  specId: number;
  /** The snapshot that added the manifest. */
  snapshotId?: string;
  sequenceNumber: number;
  addedFiles?: number;
  existingFiles?: number;
  deletedFiles?: number;
  addedRows?: number;
  existingRows?: number;
  deletedRows?: number;
}

/**
 * What reading a manifest needs to know about its table.
 *
 * @opaque Programs pass it on as it is. Its content may change.
 */
export interface ManifestContext {
  root: TableRoot;
  /** By spec id. `type` is that of the partition value. */
  specs: Record<number, { id: number; name: string; type: string; transform: string }[]>;
  /** By snapshot id. */
  snapshotTimes: Record<string, number>;
}

/** Undefined for a table that has no snapshot yet. */
export function chooseSnapshot({ metadata, root }: IcebergTable, id?: string): IcebergSnapshot | undefined {
  const wanted = id ?? metadata.currentSnapshotId;
  const snapshot = metadata.snapshots.find(({ snapshotId }) => snapshotId === wanted);
  if (snapshot || wanted === undefined) return snapshot;
  if (id === undefined) throw damagedMetadata(root.location, `its current snapshot, ${wanted}, is missing`);
  throw new LakeshiftError({
    code: "SNAPSHOT_NOT_FOUND",
    subject: root.location,
    reason: `the table has no snapshot ${id}`,
    next: "Choose one that has not expired, and give its id as text, since a number loses digits.",
  });
}

export async function readManifestList(
  { storage, root }: IcebergTable,
  snapshot: IcebergSnapshot | undefined,
): Promise<ManifestInfo[]> {
  if (!snapshot) return [];
  const locate = locator(root);
  let listed: ListedManifest[];
  if (snapshot.manifestList) {
    const location = locate(snapshot.manifestList);
    listed = await decodeManifestList(await storage.read(location), location);
    // Avro has no end mark, so a list that was cut after its header still parses. The summary is too often wrong for
    // any closer check.
    const expected = Number(snapshot.summary["total-data-files"]);
    if (listed.length === 0 && expected > 0) throw damagedMetadata(location, `it lists none of ${expected} files`);
  } else if (snapshot.manifests) {
    listed = await pLimit(16).map(snapshot.manifests, async (path) => {
      const bytes = await storage.read(locate(path));
      return { path, length: bytes.length, specId: specIdOf(bytes, locate(path)) };
    });
  } else throw damagedMetadata(root.location, `its snapshot ${snapshot.snapshotId} names no manifests`);

  const count = (value?: number | bigint) => (value === undefined ? undefined : Number(value));
  return listed.map((manifest) => ({
    path: locate(manifest.path),
    length: manifest.length,
    content: manifest.content ? "deletes" : "data",
    specId: manifest.specId,
    snapshotId: manifest.snapshotId?.toString(),
    sequenceNumber: manifest.sequenceNumber ?? 0,
    addedFiles: manifest.addedFiles,
    existingFiles: manifest.existingFiles,
    deletedFiles: manifest.deletedFiles,
    addedRows: count(manifest.addedRows),
    existingRows: count(manifest.existingRows),
    deletedRows: count(manifest.deletedRows),
  }));
}

export function mayHoldLiveFiles({ addedFiles, existingFiles }: ManifestInfo): boolean {
  return addedFiles !== 0 || existingFiles !== 0;
}

export function contextOf({ metadata, root }: IcebergTable): ManifestContext {
  const types = typesById(metadata);
  const specs = metadata.specs.map((spec) => [
    spec["spec-id"],
    spec.fields.map(({ "field-id": id, "source-id": source, name, transform }) => {
      return { id, name, transform, type: resultType(transform, types.get(source) ?? "unknown") };
    }),
  ]);
  const times = metadata.snapshots.map(({ snapshotId, timestamp }) => [snapshotId, timestamp]);
  return { root, specs: Object.fromEntries(specs), snapshotTimes: Object.fromEntries(times) };
}

/** An old spec may partition by a column that has been dropped since. */
function typesById({ schemas, schema }: TableMetadata): Map<number, string> {
  const fields = [...schemas, schema].flatMap((version) => [...fieldsOf(version)]);
  return new Map(fields.flatMap(({ id, type }) => (typeof type === "string" ? [[id, type] as const] : [])));
}

export interface IcebergTable {
  metadata: TableMetadata;
  metadataLocation?: string;
  /** The metadata file is the newest in its folder, but nothing says that it was committed. */
  guessed?: boolean;
  root: TableRoot;
  /** Reaches the table's files, with vended credentials if there are any. */
  storage: Storage;
  /** Set when the catalog says how to reach them. */
  vended?: SettingsProvider;
}
