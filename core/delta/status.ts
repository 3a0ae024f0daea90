import { normalizeLocation } from "../base/location.js";
import { openStorage } from "../storage/open.js";
import type { Storage } from "../storage/types.js";
import type { Manager } from "./state.js";
import type { Phase } from "./table-log.js";
import { readTableLog } from "./table-log.js";

export interface TableStatus {
  version: number;
  phase: Phase;
  manager?: Manager;
  /** How many commits other writers have made since our newest. */
  foreignCommits: number;
}

/** What the log alone says of a table. Undefined when there is none. */
export async function tableStatus(options: { location: string; storage?: Storage }): Promise<TableStatus | undefined> {
  const log = await readTableLog(options.storage ?? openStorage(), normalizeLocation(options.location));
  if (!log) return undefined;
  const { snapshot, state, phase } = log;
  const foreignCommits = snapshot.version - (state?.version ?? -1);
  return { version: snapshot.version, phase, foreignCommits, ...(state?.manager && { manager: state.manager }) };
}
