import type { OnProgress } from "../base/progress.js";
import type { Catalog } from "../catalogs/types.js";
import type { Manager } from "../delta/state.js";
import type { Phase } from "../delta/table-log.js";
import type { EngineSetting } from "../engines/spark/settings.js";
import type { Listing, SourceTable } from "../sources/types.js";
import type { ListedFile, Storage } from "../storage/types.js";
import type { TablePlan } from "./plan.js";

/** How one table is converted. All of it is plain data, and each key is also a manifest key. */
export interface TableSettings {
  /** The IANA zone in which timestamp partition folders were written. Default: the one in the log, else UTC. */
  timeZone?: string;
  /** Globs of files or folders to leave out, relative to the root, such as `day=2019-*`. Their rows leave the table. */
  exclude?: readonly string[];
  /** Hive types by column name, which replace the catalog's or the footers'. Files are still checked against them. */
  columnTypes?: Readonly<Record<string, string>>;
  /** `none` takes the catalog's schema on trust and opens no data file, so there are no statistics. Default: `all`. */
  footers?: "all" | "none";
  /** `spark` lists files and reads footers as Spark jobs. The table comes out the same. Default: `local`. */
  engine?: EngineSetting;
  /** Accepts a source with no data files, if its columns are declared. Default: false. */
  allowEmpty?: boolean;
  /** Accepts a sync that removes more than half of the table's bytes. Default: false. */
  allowShrink?: boolean;
  /** Delta features that an existing table may gain. Each shuts out, for good, the readers that lack it. */
  allowFeatures?: readonly ("columnMapping" | "timestampNtz" | "typeWidening")[];
  /** Syncs one last time and hands the table to Delta writers. This is final. Default: false. */
  cutover?: boolean;
  /** Cuts over a diverged table although source files are left out of it. Their rows are given up. Default: false. */
  abandonSourceFiles?: boolean;
  /** Takes the table from another stack, whose resource then leaves it alone. Default: false. */
  takeOver?: boolean;
  /** Default: the source's. */
  comment?: string;
  /** Table properties. One that is taken out of here is removed from the table. */
  properties?: Readonly<Record<string, string>>;
  /** Privileges by principal. One that is taken out of here is revoked; those that others granted stay. */
  grants?: Readonly<Record<string, readonly string[]>>;
  /** The principal that owns the catalog entry. Default: whoever creates it. */
  owner?: string;
}

export interface ConvertTableOptions extends SourceTable, TableSettings {
  /** `catalog.schema.table`. Without it the table is not registered. */
  to?: string;
  /** Where `to` is registered. Default: the embedded catalog for a table on disk; a remote table must name one. */
  catalog?: Catalog;
  /** Default: a live listing of the store. A cutover always lists live. */
  listing?: Listing;
  /** The caller's own complete list of the table's files, in place of a listing. */
  files?: readonly ListedFile[];
  /** Default: local disk, and S3 and Azure by their standard variables. */
  storage?: Storage;
  /** Plans, and writes nothing. Default: false. */
  dryRun?: boolean;
  /** Sees the plan just before it is applied, and stops it by throwing. */
  approve?: (plan: TablePlan) => void | Promise<void>;
  onProgress?: OnProgress;
}

/** What a Pulumi resource adds to the options. It is no part of the public surface. */
export interface ManagedOptions extends ConvertTableOptions {
  manager?: Manager;
  /** The target under which the table was last registered. */
  previousName?: string;
  /** The phase in which the table was last seen. Only a log that was still mirroring is rebuilt when it is missing. */
  previousPhase?: Phase;
  /** The source's catalog no longer has the table, so there is nothing to compare a diverged table with. */
  sourceGone?: boolean;
  /** Leaves remote footers on disk, for the process that applies the plan. */
  cacheFooters?: boolean;
}
