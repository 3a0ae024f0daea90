import type { GlueSettings } from "../../catalogs/glue.js";
import type { SettingsProvider } from "../../storage/settings.js";
import type { TableMetadata } from "../metadata.js";

export interface RestCatalogSpec {
  /** The address, without `/v1`. */
  rest: string;
  warehouse?: string;
  /** A bearer token. Default: `ICEBERG_TOKEN`. */
  token?: string;
  /** OAuth2 client credentials, as `id:secret`. Default: `ICEBERG_CREDENTIAL`. */
  credential?: string;
  /** Where the credential is exchanged for a token. Default: the catalog's own `/v1/oauth/tokens`. */
  oauthUrl?: string;
  /** Default: `catalog`. */
  scope?: string;
}

/** `hive` is a metastore's address, `thrift://host:9083`. */
export type IcebergCatalogSpec = RestCatalogSpec | { glue: GlueSettings } | { hive: string };

/** A table in a catalog, as `namespace.name`; or a metadata file, or the folder of a table that has no catalog. */
export type IcebergTableSpec = { catalog: IcebergCatalogSpec; table: string } | { location: string };

/** What a catalog knows of a table. */
export interface CatalogEntry {
  metadataLocation?: string;
  /** Set by a catalog that serves the metadata itself. */
  metadata?: TableMetadata;
  /** Set by a catalog that says how to reach the table's files. */
  storage?: SettingsProvider;
}
