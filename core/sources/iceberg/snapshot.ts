import { LakeshiftError } from "../../base/errors.js";
import type { Faults } from "../../base/faults.js";
import { KeyTable } from "../../base/key-table.js";
import { isInside } from "../../base/location.js";
import { loadIcebergTable } from "../../iceberg/catalogs/load.js";
import type { IcebergTableSpec } from "../../iceberg/catalogs/types.js";
import { indexDeletes } from "../../iceberg/deletes.js";
import { type LiveFile, liveFiles } from "../../iceberg/entries.js";
import { locator } from "../../iceberg/paths.js";
import {
  chooseSnapshot,
  contextOf,
  type IcebergTable,
  type ManifestContext,
  type ManifestInfo,
  readManifestList,
} from "../../iceberg/snapshot.js";
import type { Storage } from "../../storage/types.js";
import type { Partitioning } from "./partitions.js";
import { type Refusals, refusalsFor } from "./refusals.js";

/** The snapshot that one sync mirrors. Every pass reads this one, whatever is committed meanwhile. */
export interface IcebergSnapshotSource {
  table: IcebergTable;
  /** As SQL names it. */
  name: string;
  refusals: Refusals;
  context: ManifestContext;
  deleteManifests: ManifestInfo[];
  files(metrics: boolean): AsyncIterable<LiveFile[]>;
}

export function sqlName(spec: IcebergTableSpec): string {
  return "table" in spec ? spec.table : "NAMESPACE.TABLE";
}

/** Loads the table, and refuses a copy whose metadata still points at the original. The log would land there. */
export async function loadSourceTable(spec: IcebergTableSpec, storage?: Storage): Promise<IcebergTable> {
  const table = await loadIcebergTable(spec, storage);
  const { root, metadataLocation = "", metadata } = table;
  const elsewhere = metadata.properties["write.metadata.path"];
  const homes = [root.location, ...(elsewhere ? [locator(root)(elsewhere)] : [])];
  if ("catalog" in spec || homes.some((home) => isInside(home, metadataLocation))) return table;
  throw moved(metadataLocation, root.location);
}

export async function openSnapshotSource(
  spec: IcebergTableSpec,
  storage: Storage,
  root: string,
  isExcluded: (location: string) => boolean,
): Promise<IcebergSnapshotSource> {
  const table = await loadSourceTable(spec, storage);
  if (table.root.location !== root) throw moved(root, table.root.location);
  const manifests = await readManifestList(table, chooseSnapshot(table));
  const context = contextOf(table);
  const data = manifests.filter(({ content }) => content === "data");
  return {
    table,
    name: sqlName(spec),
    refusals: refusalsFor(sqlName(spec)),
    context,
    deleteManifests: manifests.filter(({ content }) => content === "deletes"),
    async *files(metrics) {
      for await (const batch of liveFiles(table.storage, context, data, metrics)) {
        yield batch.filter(({ location }) => !isExcluded(location));
      }
    },
  };
}

/** Refuses whatever the manifests alone show, and lets `partitioning` see every file. */
export async function checkManifests(source: IcebergSnapshotSource, faults: Faults, partitioning?: Partitioning) {
  const { refusals } = source;
  const deletesOf = await indexDeletes(source.table.storage, source.context, source.deleteManifests);
  const seen = new KeyTable();
  for await (const batch of source.files(false)) {
    for (const live of batch) {
      const { location, file } = live;
      // A delete file that a rewrite has left with nothing to apply to hides no row.
      const [hiding] = deletesOf(live) ?? [];
      if (hiding) faults.add(refusals.deletes, location, `has rows deleted by ${hiding.path}`);
      else if (file.format.toUpperCase() !== "PARQUET") faults.add(refusals.format, location, `is ${file.format}`);
      else if (!seen.add(location)) faults.add(refusals.repeated, location, "is in the snapshot more than once");
      partitioning?.see(live);
    }
  }
}

function moved(subject: string, location: string): LakeshiftError {
  return new LakeshiftError({
    code: "ICEBERG_LOCATION_DIFFERS",
    subject,
    reason: `the Iceberg metadata says that the table is at ${location}`,
    next: "Convert the table at that location. A copy needs its paths rewritten with CALL system.rewrite_table_path.",
  });
}
