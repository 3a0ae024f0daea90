import pLimit from "p-limit";
import { isInside } from "../base/location.js";
import type { IcebergSnapshot, TableMetadata } from "./metadata.js";
import { locator } from "./paths.js";
import { type IcebergTable, readManifestList } from "./snapshot.js";

export const MAX_SNAPSHOT_AGE = "history.expire.max-snapshot-age-ms";
export const DELETE_AFTER_COMMIT = "write.metadata.delete-after-commit.enabled";
export const PREVIOUS_VERSIONS = "write.metadata.previous-versions-max";

const FIVE_DAYS_MS = 5 * 86_400_000;
const READS_AT_ONCE = 8;

type Properties = Record<string, string | undefined>;

export interface SnapshotRef {
  "snapshot-id": number | bigint;
  type: "branch" | "tag";
  "min-snapshots-to-keep"?: number;
  "max-snapshot-age-ms"?: number | bigint;
}

export function refsOf({ document }: TableMetadata): Record<string, SnapshotRef> {
  return (document.refs ?? {}) as Record<string, SnapshotRef>;
}

/** As in Iceberg, any text but `true` is false. */
export function flagOf(properties: Properties, key: string, fallback: boolean): boolean {
  return (properties[key] ?? String(fallback)).toLowerCase() === "true";
}

/** Text that is not a whole number sets no limit, so that a misspelt retention deletes nothing. */
export function limitOf(properties: Properties, key: string, fallback: number): number {
  const text = properties[key] ?? String(fallback);
  return /^\d+$/.test(text) ? Number(text) : Number.POSITIVE_INFINITY;
}

/** How many earlier metadata files the table lists. */
export function versionsListed(properties: Properties): number {
  return Math.max(1, limitOf(properties, PREVIOUS_VERSIONS, 100));
}

export function deletesOldVersions(properties: Properties): boolean {
  return flagOf(properties, DELETE_AFTER_COMMIT, false) && flagOf(properties, "gc.enabled", true);
}

/** When each snapshot was last replaced, by a child or by a rollback. The current one is being replaced now. */
function replacementTimes({ snapshots, currentSnapshotId, document }: TableMetadata, now: number): Map<string, number> {
  const times = new Map<string, number>();
  const note = (id: string, time: number) => times.set(id, Math.max(time, times.get(id) ?? 0));
  for (const { parentId, timestamp } of snapshots) if (parentId) note(parentId, timestamp);
  const log = (document["snapshot-log"] ?? []) as Record<string, unknown>[];
  for (const [at, next] of log.slice(1).entries()) note(String(log[at]?.["snapshot-id"]), Number(next["timestamp-ms"]));
  if (currentSnapshotId) note(currentSnapshotId, now);
  return times;
}

/**
 * The snapshots that the retention lets go once `main` has gained one more. Every ref stays. The specification ages a
 * snapshot from its creation, which on a table that is seldom written would expire the one that readers have open.
 */
export function expiringSnapshots(metadata: TableMetadata, properties: Properties, now: number): IcebergSnapshot[] {
  if (!flagOf(properties, "gc.enabled", true)) return [];
  const maxAge = limitOf(properties, MAX_SNAPSHOT_AGE, FIVE_DAYS_MS);
  const minCount = limitOf(properties, "history.expire.min-snapshots-to-keep", 1);
  const replaced = replacementTimes(metadata, now);
  const isYoung = ({ snapshotId, timestamp }: IcebergSnapshot, age: number) =>
    Math.max(timestamp, replaced.get(snapshotId) ?? 0) > now - age;
  const byId = new Map(metadata.snapshots.map((snapshot) => [snapshot.snapshotId, snapshot]));
  const [kept, onBranch] = [new Set<IcebergSnapshot>(), new Set<IcebergSnapshot>()];
  const refs: Record<string, Partial<SnapshotRef>> = { main: { type: "branch" }, ...refsOf(metadata) };
  for (const [name, ref] of Object.entries(refs)) {
    const isMain = name === "main";
    const head = byId.get(String(isMain ? metadata.currentSnapshotId : ref["snapshot-id"]));
    if (head && !isMain) kept.add(head);
    if (ref.type !== "branch") continue;
    const count = (ref["min-snapshots-to-keep"] ?? minCount) - Number(isMain);
    const age = Number(ref["max-snapshot-age-ms"] ?? maxAge);
    for (let at = head, depth = 0; at && depth < byId.size; at = byId.get(at.parentId ?? ""), depth++) {
      onBranch.add(at);
      if (depth < count || isYoung(at, age)) kept.add(at);
    }
  }
  return metadata.snapshots.filter((it) => !kept.has(it) && (onBranch.has(it) || !isYoung(it, maxAge)));
}

/**
 * Deletes the manifests and lists in the table's own folder that only the expired snapshots held. `table` is a version
 * without them. Data files stay, as a table that was converted or cloned from this one may hold them.
 *
 * `onlyInherits` says that a snapshot holds no manifests but its parent's and new ones, which saves reading its list.
 */
export async function deleteExpiredManifests(
  table: IcebergTable,
  expired: readonly IcebergSnapshot[],
  onlyInherits: (snapshot: IcebergSnapshot) => boolean,
): Promise<void> {
  const { metadata, root, storage } = table;
  const retained = new Set(metadata.snapshots.map(({ snapshotId }) => snapshotId));
  const gone = expired.filter(({ snapshotId }) => !retained.has(snapshotId));
  if (gone.length === 0) return;
  const last = gone.reduce((most, { sequenceNumber }) => Math.max(most, sequenceNumber), 0);
  const mayShare = metadata.snapshots.filter(
    (it) => !(onlyInherits(it) && it.sequenceNumber > last && retained.has(it.parentId ?? "")),
  );
  const listsOf = (snapshots: readonly IcebergSnapshot[]) =>
    snapshots.flatMap(({ manifestList }) => (manifestList ? locator(root)(manifestList) : []));
  const limit = pLimit(READS_AT_ONCE);
  const unused = new Set<string>();
  await limit.map(gone, async (snapshot) => {
    for (const { path } of await readManifestList(table, snapshot)) unused.add(path);
  });
  // Mostly the next snapshot holds them all, and no other list need be read.
  mayShare.sort((a, b) => Math.abs(a.sequenceNumber - last) - Math.abs(b.sequenceNumber - last));
  await limit.map(mayShare, async (snapshot) => {
    if (unused.size > 0) for (const { path } of await readManifestList(table, snapshot)) unused.delete(path);
  });
  for (const location of listsOf(gone)) unused.add(location);
  for (const location of listsOf(metadata.snapshots)) unused.delete(location);
  await storage.delete([...unused].filter((location) => isInside(`${root.location}/metadata`, location)));
}
