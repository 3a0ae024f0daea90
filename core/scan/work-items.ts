import { normalizeLocation } from "../base/location.js";
import { mapAhead, rebatch } from "../base/streams.js";
import { runOnSpark } from "../engines/spark/job.js";
import { FILES_PER_OUTPUT, tasksOf } from "../engines/spark/listing.js";
import type { SparkSettings } from "../engines/spark/settings.js";
import type { Handler } from "../engines/spark/tasks.js";
import type { ManifestInfo } from "../iceberg/snapshot.js";
import { openStorage } from "../storage/open.js";
import { icebergOptions, type ScanRequest } from "./any-table.js";
import * as delta from "./delta/scanner.js";
import * as hive from "./hive/scanner.js";
import * as iceberg from "./iceberg/scanner.js";
import type { FileEntry } from "./types.js";

/** What every work item of one scan needs. */
export type ScanPlan = { request: ScanRequest } & (
  | { format: "delta"; snapshot: delta.SnapshotInfo; changes: delta.PartOptions["changes"] }
  | { format: "iceberg"; snapshot: iceberg.ManifestOptions["snapshot"] }
  | { format: "hive" }
);

export type WorkItem = delta.CheckpointPart | ManifestInfo | string;

/** The driver calls of any format. `entries` are the files that they come across by themselves. */
export async function planScan(
  request: ScanRequest,
): Promise<{ location: string; plan: ScanPlan; items: WorkItem[]; entries: FileEntry[] }> {
  const { format } = request;
  if (format === "delta") {
    const snapshot = await delta.getSnapshotInfo(request);
    const { added, removed } = await delta.readPostCheckpointChanges({ ...request, snapshot });
    const changes = { added: added.map(({ path, deletionVector }) => ({ path, deletionVector })), removed };
    const plan = { request, format, snapshot: { ...snapshot, checkpointParts: [], commits: [] }, changes };
    return { location: snapshot.location, plan, items: snapshot.checkpointParts, entries: added };
  }
  if (format === "iceberg") {
    const { location, context, deleteManifests, manifests } = await iceberg.getSnapshotInfo(icebergOptions(request));
    return {
      location,
      plan: { request, format, snapshot: { context, deleteManifests } },
      items: manifests,
      entries: [],
    };
  }
  const { location, partitionFolders, rootFiles } = await hive.getTableInfo(request);
  return { location, plan: { request, format }, items: partitionFolders, entries: rootFiles };
}

/** The executor call of any format. */
export function readWorkItem(plan: ScanPlan, item: WorkItem): Promise<FileEntry[]> {
  const { request } = plan;
  if (plan.format === "delta")
    return delta.readCheckpointPart({ ...request, ...plan, part: item as delta.CheckpointPart });
  if (plan.format === "hive") return hive.listPartitionFiles({ ...request, folder: item as string });
  return iceberg.readManifestFile({
    ...icebergOptions(request),
    snapshot: plan.snapshot,
    manifest: item as ManifestInfo,
  });
}

/** The request goes to the work folder, so it must hold no secret. */
export async function* scanOnSpark(given: ScanRequest, settings: SparkSettings): AsyncGenerator<FileEntry[]> {
  const request = given.catalog ? given : { ...given, location: normalizeLocation(given.location) };
  const { location: root, plan, items, entries } = await planScan(request);
  yield* runOnSpark<FileEntry[]>(
    { settings, storage: openStorage(), root },
    { kind: "scan", shared: plan },
    tasksOf(items),
  );
  yield entries;
}

export const scanHandler: Handler<ScanPlan, WorkItem[]> = (plan, items) =>
  rebatch(
    mapAhead(items, plan.format === "hive" ? 16 : 1, (item) => readWorkItem(plan, item)),
    () => FILES_PER_OUTPUT,
  );
