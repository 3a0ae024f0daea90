import { hasCode } from "../base/errors.js";
import { nameOf } from "../base/location.js";
import type { Storage } from "../storage/types.js";
import { logFolder } from "./actions.js";
import { readSegment, type Segment } from "./segment.js";

export const LOG_RETENTION = "delta.logRetentionDuration";
export const FILE_RETENTION = "delta.deletedFileRetentionDuration";
export const LOG_CLEANUP = "delta.enableExpiredLogCleanup";

const DAY_MS = 86_400_000;
const UNIT_MS: Record<string, number> = {
  week: 7 * DAY_MS,
  day: DAY_MS,
  hour: 3_600_000,
  minute: 60_000,
  second: 1000,
  millisecond: 1,
};

/** How long a log remembers. */
export interface Retention {
  /** Every version that is younger can still be read. */
  logMs: number;
  /** A checkpoint keeps the tombstones that are younger. */
  tombstoneMs: number;
}

/** By a table's properties, with Delta's defaults. An interval that cannot be read keeps everything. */
export function retentionOf(properties: Readonly<Record<string, string>>): Retention {
  const cleans = properties[LOG_CLEANUP]?.toLowerCase() !== "false";
  return {
    logMs: cleans ? intervalMs(properties[LOG_RETENTION] ?? "30 days") : Number.POSITIVE_INFINITY,
    tombstoneMs: intervalMs(properties[FILE_RETENTION] ?? "1 week"),
  };
}

function intervalMs(interval: string): number {
  const text = interval.toLowerCase().replace(/^\s*interval\b/, "");
  let total = 0;
  const rest = text.replace(/(\d+(?:\.\d+)?)\s*([a-z]+?)s?\b/g, (_, count: string, unit: string) => {
    total += Number(count) * (UNIT_MS[unit] ?? Number.NaN);
    return "";
  });
  return rest !== text && rest.trim() === "" && total >= 0 ? total : Number.POSITIVE_INFINITY;
}

/** Deletes what comes before the checkpoint that the version at `cutoff` needs, as the protocol's Metadata Cleanup says. */
export async function deleteExpiredLogFiles(storage: Storage, { root, history }: Segment, cutoff: number) {
  const firstKept = history.findIndex(({ modifiedAt }) => modifiedAt > cutoff);
  const atCutoff = history[(firstKept < 0 ? history.length : firstKept) - 1];
  if (!atCutoff || atCutoff === history[0]) return;
  const needed = await readSegment(storage, root, atCutoff.version).catch((error) => {
    if (hasCode(error, "VERSION_NOT_FOUND")) return undefined;
    throw error;
  });
  const oldestKept = needed?.checkpoint[0]?.version ?? 0;
  const { files } = await storage.listFolder(logFolder(root));
  // Hadoop's checksums have a dot before the version. The oldest go first, so that a kill leaves no gap.
  const expired = files
    .map(({ location }) => ({ location, version: Number(/^\.?(\d{20})\./.exec(nameOf(location))?.[1]) }))
    .filter(({ version }) => version < oldestKept)
    .sort((a, b) => a.version - b.version);
  await storage.delete(expired.map(({ location }) => location));
}
