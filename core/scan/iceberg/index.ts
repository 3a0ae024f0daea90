export type { IcebergCatalogSpec as CatalogSpec } from "../../iceberg/catalogs/types.js";
export type { ManifestInfo } from "../../iceberg/snapshot.js";
export type { ManifestOptions, SnapshotInfo, SnapshotSummary, TableOptions } from "./scanner.js";
export { getSnapshotInfo, listFiles, listSnapshots, readManifestFile, readSchema } from "./scanner.js";
