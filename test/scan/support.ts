import { existsSync, readdirSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { IcebergTableSpec } from "../../core/iceberg/catalogs/types.js";
import { delta, hive, iceberg } from "../../core/scan/index.js";
import { openDiscovery } from "../../core/sources/open.js";
import { convertTable } from "../../core/sync/convert-table.js";
import type { ConvertTableOptions } from "../../core/sync/options.js";

/** As if the value had been sent to another machine. */
const sent = <T>(value: T): T => JSON.parse(JSON.stringify(value));

/** A table's files, by the driver call and one executor call for each work item. */
export const byWorkItems = {
  async delta(options: delta.TableOptions) {
    const snapshot = sent(await delta.getSnapshotInfo(options));
    const changes = sent(await delta.readPostCheckpointChanges({ ...options, snapshot }));
    const parts = snapshot.checkpointParts.map((part) =>
      delta.readCheckpointPart({ ...options, snapshot, part, changes }),
    );
    return sent([...changes.added, ...(await Promise.all(parts)).flat()]);
  },
  async iceberg(options: iceberg.TableOptions) {
    const snapshot = sent(await iceberg.getSnapshotInfo(options));
    const parts = snapshot.manifests.map((manifest) => iceberg.readManifestFile({ ...options, snapshot, manifest }));
    return sent((await Promise.all(parts)).flat());
  },
  async hive(options: hive.TableOptions) {
    const { rootFiles, partitionFolders } = sent(await hive.getTableInfo(options));
    const parts = partitionFolders.map((folder) => hive.listPartitionFiles({ ...options, folder }));
    return sent([...rootFiles, ...(await Promise.all(parts)).flat()]);
  },
};

/** The folders at any depth that hold something of this name, relative to the top. */
export function foldersHolding(top: string, name: string) {
  const paths = existsSync(top) ? readdirSync(top, { recursive: true, encoding: "utf8" }) : [];
  return paths
    .filter((path) => basename(path) === name)
    .map(dirname)
    .sort();
}

/** A table's own metadata file, where its folder does not tell. */
export function icebergLocation(folder: string) {
  const final = `${folder}/metadata/vfinal.metadata.json`;
  return existsSync(final) ? final : folder;
}

export async function convertIceberg(spec: IcebergTableSpec, settings: Partial<ConvertTableOptions> = {}) {
  const { tables } = await openDiscovery({ iceberg: spec }).discover();
  return convertTable({ ...(tables[0] as ConvertTableOptions), ...settings });
}
