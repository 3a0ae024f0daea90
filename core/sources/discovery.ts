import type { UnitySpec } from "../catalogs/types.js";
import type { Columns } from "../formats/hive/types.js";
import type { IcebergTableSpec } from "../iceberg/catalogs/types.js";
import type { Storage } from "../storage/types.js";
import type { Reading } from "./entries/serde.js";
import type { Discovered, Discovery, FailedTable, Partition, SkippedTable, SourceTable } from "./types.js";

/** Which tables of a database. With neither key, all of them. */
export interface TableChoice {
  database: string;
  /** A glob on table names, in any letter case. A match of another kind, such as a view or ORC, is skipped. */
  pattern?: string;
  /** Names. One that is missing or cannot be converted is an error. */
  tables?: readonly string[];
}

export interface GlueSpec extends TableChoice {
  /** Default: that of the standard AWS settings. */
  region?: string;
  /** The account that holds the catalog. Default: the caller's. */
  catalogId?: string;
}

export interface HiveSpec extends TableChoice {
  /** `thrift://host:9083`. */
  uri: string;
}

/** Tables of a Databricks workspace. The connection defaults to the target catalog's. */
export interface MetastoreSpec extends Pick<UnitySpec, "host" | "warehouseId" | "profile"> {
  /** Globs on `catalog.schema.table`. One without a wildcard asks for that table by name. */
  allow: readonly string[];
  /** These win over `allow`. `*.information_schema.*` is always among them. */
  deny?: readonly string[];
}

export interface LocationSpec {
  location: string;
  /** Default: the last folder of the location. */
  name?: string;
  columns?: Columns;
  partitionBy?: Columns;
  partitions?: readonly Partition[];
}

/** A manifest's `from`. It is plain data and holds no secret. */
export type SourceSpec =
  { glue: GlueSpec } | { hive: HiveSpec } | { metastore: MetastoreSpec } | { iceberg: IcebergTableSpec } | LocationSpec;

export interface DiscoveryContext {
  /** The target catalog's connection. */
  unity?: UnitySpec;
  /** What a relative location is relative to. Default: the working folder. */
  baseFolder?: string;
  storage?: Storage;
}

export interface FoundTable extends SourceTable {
  id: string;
  name: string;
  /** Finds just this table again, also in another process. */
  spec: SourceSpec;
}

export interface PassedOverTable extends SkippedTable {
  /** What the entry is, such as `view`, `csv` or `iceberg`. */
  kind: string;
  location?: string;
  /** For a catalog's table in a format that can be ingested. */
  reading?: Reading | { obstacle: string };
}

export interface Found extends Discovered {
  tables: FoundTable[];
  skipped: PassedOverTable[];
  failed: (FailedTable & { spec: SourceSpec })[];
}

export interface SpecDiscovery extends Discovery {
  discover(): Promise<Found>;
}
