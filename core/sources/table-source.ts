import type { Warning } from "../base/warnings.js";
import type { BatchFile } from "../footers/batch.js";
import type { Field, StructType } from "../formats/schema.js";

export interface SourceFile extends BatchFile {
  /** The storage class, when the file must be restored before it can be read. */
  archived?: string;
}

/** One reading of a source table's files. It reports files that it cannot place to the pass's `Faults`. */
export interface SourceReading {
  /** The catalog's data columns, if it has them. */
  declared?: Field[];
  /** For a source that settles the whole schema itself. Its files bring their `stats`, and no footer is read. */
  described?: {
    schema: StructType;
    configuration: Record<string, string>;
    /** The logged entries are keyed by physical names or partition columns that no longer hold. */
    restatesAll: boolean;
  };
  /** Whether sizes and times come straight from the store. If not, it confirms each file that seems replaced. */
  live: boolean;
  files(): AsyncIterable<SourceFile[]>;
  /** Known once `files` has yielded a file, or has ended. */
  partitionFields(): Field[];
  /** For a listing that lags: those of the unlisted files that exist and still belong to the table. */
  stillThere?(locations: readonly string[]): Promise<SourceFile[]>;
  /** What the reading showed only at its end. */
  finish(): Promise<Hindsight & { warnings: Warning[] }>;
}

/** What one reading learns too late to act on, and the next one starts with. */
export interface Hindsight {
  /** Folders that a job is writing to. */
  busy: string[];
  /** Tells files that are in the listing and are no part of the table. */
  isObsolete?: (location: string) => boolean;
}
