import pLimit from "p-limit";
import { LakeshiftError } from "../../base/errors.js";
import { KeyTable } from "../../base/key-table.js";
import { nameOf, parentOf } from "../../base/location.js";
import { splitLines } from "../../base/text.js";
import { resolvePath } from "../../delta/paths.js";
import type { Storage } from "../../storage/types.js";

const MARKER = /^_(started|committed)_(\d+)$/;

/** Databricks leaves overwritten and uncommitted Parquet files in place, and hides them by markers in their folder. */
export function isCommitMarker(name: string): boolean {
  return MARKER.test(name);
}

/** Makes the test for whether these markers hide a file. */
export async function readCommitMarkers(
  storage: Storage,
  markers: readonly string[],
): Promise<((location: string) => boolean) | undefined> {
  const all = new Set(markers);
  const unfinished = new Set<string>();
  const removed = new Set<string>();
  await pLimit(64).map(markers, async (marker) => {
    const [, state, id] = MARKER.exec(nameOf(marker)) ?? [];
    const folder = parentOf(marker);
    if (state === "started") {
      if (!all.has(`${folder}/_committed_${id}`)) unfinished.add(`${folder}/${id}`);
      return;
    }
    const names = removedNames((await storage.read(marker)).toString());
    // Databricks takes a marker that it cannot parse for a commit that never finished.
    if (!names) unfinished.add(`${folder}/${id}`);
    for (const name of names ?? []) removed.add(`${folder}/${name}`);
  });
  if (unfinished.size + removed.size === 0) return undefined;
  return (location) => {
    const id = /tid-(\d+)-/.exec(nameOf(location))?.[1];
    return removed.has(location) || unfinished.has(`${parentOf(location)}/${id}`);
  };
}

function removedNames(text: string): string[] | undefined {
  try {
    return [...JSON.parse(text).removed];
  } catch {
    return undefined;
  }
}

/** The files that a Spark streaming sink has committed. Failed batches leave others beside them. */
export interface SinkRecord {
  size: number;
  has(location: string): boolean;
}

/** Reads `_spark_metadata`. Undefined when the folder is no sink. */
export async function readSinkRecord(storage: Storage, root: string): Promise<SinkRecord | undefined> {
  const folder = `${root}/_spark_metadata`;
  const batches = (await storage.listFolder(folder)).files
    .map(({ location }) => ({ location, id: Number(/^(\d+)(\.compact)?$/.exec(nameOf(location))?.[1]) }))
    .filter(({ id }) => id >= 0)
    .sort((a, b) => a.id - b.id);
  if (batches.length === 0) return undefined;

  const refuse = (subject: string, reason: string) =>
    new LakeshiftError({
      code: "STREAMING_LOG_DAMAGED",
      subject,
      reason: `the streaming sink's record of its files ${reason}`,
      next: "Restore _spark_metadata, or delete it if every file in the folder belongs to the table.",
    });
  const compacted = batches.findLastIndex(({ location }) => location.endsWith(".compact"));
  const needed = batches.slice(Math.max(0, compacted));
  const first = compacted < 0 ? 0 : (needed[0]?.id ?? 0);
  const gap = needed.findIndex(({ id }, at) => id !== first + at);
  if (gap >= 0) throw refuse(folder, `lacks batch ${first + gap}`);

  // The record has full paths, which a move or a mount outdates. Each name holds a UUID, so names are enough.
  const names = new KeyTable();
  for (const { location } of needed) {
    for await (const lines of splitLines(storage.stream(location))) {
      for (const line of lines.filter((text) => text.trim() !== "v1")) {
        const path = addedPath(line);
        if (path === undefined) throw refuse(location, "has a line that adds no file");
        names.add(nameOf(resolvePath(root, path)));
      }
    }
  }
  return { size: names.size, has: (location) => names.indexOf(nameOf(location)) >= 0 };
}

function addedPath(line: string): string | undefined {
  try {
    const { path, action } = JSON.parse(line);
    return action === "add" && typeof path === "string" ? path : undefined;
  } catch {
    return undefined;
  }
}
