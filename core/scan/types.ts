import type { DeletionVector } from "../delta/actions.js";
import type { DeleteFile } from "../iceberg/deletes.js";
import type { StorageSettings } from "../storage/settings.js";

/** One live data file. */
export interface FileEntry {
  /** Full and decoded. */
  path: string;
  size: number;
  /** Epoch milliseconds. For Iceberg it is the time of the snapshot that added the file, while that is kept. */
  modificationTime?: number;
  /** As text, by column name; for Iceberg by partition field name. */
  partitionValues: Record<string, string | null>;
  /** The rows in the file, before any deletes. Absent when the table does not record it. */
  recordCount?: number;
  /** Delta only. */
  deletionVector?: DeletionVector;
  /** Iceberg only: `parquet`, `orc` or `avro`. */
  format?: string;
  /** Iceberg only, and absent when none applies. */
  deleteFiles?: DeleteFile[];
}

export interface StorageOption {
  /** Default: the standard AWS and Azure variables. */
  storage?: StorageSettings;
}
