import { digestOf } from "../../core/base/digest.js";
import type { Phase } from "../../core/delta/table-log.js";
import type { DeclaredTable } from "../../core/project/declared-table.js";
import type { Envelope, Inputs } from "../common/kind.js";
import { changedKeys } from "../common/review.js";

export const TABLE_FORMAT = { kind: "table", formatVersion: 1 };

export interface TableInputs extends Inputs {
  table: DeclaredTable;
  /** What the table will be. Pulumi's own preview shows nothing but a diff of inputs. Absent if it was not planned. */
  planned?: {
    phase: Phase;
    files: number;
    bytes: number;
    partitions: number;
    columns: string[];
    /** The entry's present name, if that is not the target. */
    previousName?: string;
  };
}

export interface TableStatus {
  /** The log's newest version. Absent when a refresh found no log. */
  version?: number;
  phase: Phase;
  files: number;
  bytes: number;
}

/** All that `read` and `delete` get to see. */
export interface TableOutputs extends Envelope {
  table: DeclaredTable;
  status: TableStatus & {
    /** A digest of the folders outside the root, so that the report shows them when they change. */
    outsideRoot?: string;
    /** What the last refresh found. */
    drift?: string[];
  };
}

/** By their manifest keys. */
export function changedSettings(olds: TableOutputs, news: TableInputs): string[] {
  return changedKeys(flatten(olds.table), flatten(news.table));
}

export function outsideDigest(folders: readonly string[]): string | undefined {
  return folders.length > 0 ? digestOf(folders) : undefined;
}

function flatten({ settings, ...rest }: DeclaredTable): Record<string, unknown> {
  return { ...rest, ...settings };
}
