import { hasCode } from "../../base/errors.js";
import { nameOf } from "../../base/location.js";
import { mapAhead } from "../../base/streams.js";
import type { Storage } from "../../storage/types.js";
import { liveFiles } from "../entries.js";
import type { IcebergSnapshot } from "../metadata.js";
import { earlierVersions } from "../metadata.js";
import { contextOf, type IcebergTable, readManifestList } from "../snapshot.js";
import { isMetadataFile } from "./folder.js";
import { loadIcebergTable } from "./load.js";

/**
 * The files that any snapshot of the table with this metadata folder still holds, some of them more than once. Only a
 * catalog knows which metadata file is current, so it takes every one that no other names as its predecessor.
 */
export async function* icebergFilesInUse(storage: Storage, metadataFolder: string): AsyncGenerator<string[]> {
  const files = (await storage.listFolder(metadataFolder)).files.filter(({ location }) => isMetadataFile(location));
  const superseded = new Set<string>();
  const seen = new Set<string>();
  files.sort((a, b) => b.modifiedAt - a.modifiedAt || b.location.localeCompare(a.location, "en", { numeric: true }));
  for (const [index, { location }] of files.entries()) {
    if (superseded.has(nameOf(location))) continue;
    const table = await loadIcebergTable({ location }, storage);
    for (const earlier of earlierVersions(table.metadata.document)) superseded.add(nameOf(earlier));
    yield* filesOf(table, seen, index === 0);
  }
}

async function* filesOf(table: IcebergTable, seen: Set<string>, isNewest: boolean): AsyncGenerator<string[]> {
  const isNew = (key: string) => !seen.has(key) && Boolean(seen.add(key));
  const context = contextOf(table);
  // Old metadata names snapshots that have expired since. One whose list is gone can no longer be read by anyone.
  const listOf = (snapshot: IcebergSnapshot) =>
    readManifestList(table, snapshot).catch((error) => {
      const isCurrent = isNewest && snapshot.snapshotId === table.metadata.currentSnapshotId;
      if (hasCode(error, "FILE_NOT_FOUND") && !isCurrent) return [];
      throw error;
    });
  const snapshots = table.metadata.snapshots.filter(({ snapshotId }) => isNew(snapshotId));
  for await (const manifests of mapAhead(snapshots, 16, listOf)) {
    const unread = manifests.filter(({ path }) => isNew(path));
    for await (const batch of liveFiles(table.storage, context, unread, false))
      yield batch.map((live) => live.location);
  }
}
