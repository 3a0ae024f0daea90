import { normalizeLocation } from "../base/location.js";
import type { OnProgress } from "../base/progress.js";
import { openStorage } from "./open.js";
import type { Storage } from "./types.js";

/** The table that a step works on. */
export interface TableRef {
  /** Names it in errors and in progress: the source's id. */
  id: string;
  root: string;
  storage: Storage;
  onProgress?: OnProgress;
}

export function tableRef(table: {
  location: string;
  id?: string;
  storage?: Storage;
  onProgress?: OnProgress;
}): TableRef {
  const root = normalizeLocation(table.location);
  return { id: table.id ?? root, root, storage: table.storage ?? openStorage(), onProgress: table.onProgress };
}
