import type { UnitySpec } from "../catalogs/types.js";
import type { Storage } from "../storage/types.js";
import type { Reading } from "./entries/serde.js";
import type { SourceSpec } from "./open.js";
import type { Discovered, FailedTable, SkippedTable, SourceTable } from "./types.js";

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
