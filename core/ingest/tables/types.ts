import type { Field } from "../../formats/schema.js";
import type { Storage } from "../../storage/types.js";

export interface PartitionField {
  column: string;
  transform: "identity" | "year" | "month" | "day" | "hour";
}

/** Iceberg's ids of a column and of its parts, by name. */
export interface FieldIds {
  id: number;
  parts: [string, FieldIds][];
}

/** How data files must be written. Files suit any version of the table that gives the same layout. */
export interface Layout {
  columns: { field: Field; ids?: FieldIds }[];
  partitioning: PartitionField[];
  /** Delta keeps partition values in the log alone. */
  storesPartitionColumns: boolean;
}

/** A data file that is in the table's folder, and waits for its commit. */
export interface DataFile {
  location: string;
  size: number;
  /** Its Parquet footer, with the trailer. */
  footer: Buffer;
  /** Dates as days, times as microseconds, all as text. */
  partition: (string | null)[];
  /** The least and the greatest `_source_file` that it may hold. */
  sources: [string, string];
  /** The live file of which this one holds the remaining rows, and whose partition it takes. */
  rewrites?: string;
}

export interface Change {
  batch: number;
  /** All columns, the table's own first. */
  fields: Field[];
  add: DataFile[];
  remove: ReadonlySet<string> | "all";
}

export interface PastCommit {
  /** The batch that it loaded, if any. */
  batch?: number;
  time: number;
  /** Whether the table had none before it. */
  isFirst: boolean;
}

/** One version of the table that is loaded into, in either format. */
export interface Table {
  /** Empty while there is no table. */
  id: string;
  /** Empty while there is no table, if the catalog will choose it. */
  root: string;
  storage: Storage;
  fields: Field[];
  /** The newest batch of the ledger. 0 proves nothing until `LastBatchFinder` has confirmed it. */
  lastBatch: number;
  /** Why the table cannot gain this column, if it cannot. */
  refusal(field: Field): string | undefined;
  layout(fields: Field[]): Layout;
  /** Creates it empty. If another writer does so first, theirs stands. */
  create(fields: Field[]): Promise<void>;
  /** The commits, newest first, as far as they are kept without a gap. */
  history(): AsyncIterable<PastCommit> | Iterable<PastCommit>;
  liveFiles(): Promise<string[]>;
  /** The live data files that may hold rows of these source files. */
  filesHolding(sources: readonly string[]): Promise<string[]>;
  /** False means that the table has moved on from this version. The commit may have landed all the same. */
  commit(change: Change): Promise<boolean>;
  /** Checkpoints, registers or renews the version hint, as far as due. A later run makes up for one that was cut short. */
  maintain(): Promise<void>;
}
