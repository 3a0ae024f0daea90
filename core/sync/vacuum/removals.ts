import { type Add, ETAG_TAG, type Remove } from "../../delta/actions.js";
import { readCutoverRecord } from "../../delta/cutover-record.js";
import { resolvePath } from "../../delta/paths.js";
import { replayFiles } from "../../delta/snapshot.js";
import type { LogState } from "../../delta/state.js";
import type { TableLog } from "../../delta/table-log.js";
import type { Storage } from "../../storage/types.js";

/** All that the log knows of a file that is no longer live. */
export interface Removal {
  /** False for a file that only our own sync removed. */
  byDeltaWriter: boolean;
  /** The latest time at which a version may have let go of it. */
  removedAt?: number;
  size?: number;
  modifiedAt?: number;
  etag?: string;
  /** Spellings of its path that were added and never removed as such. Some readers take those for live files. */
  unmatched?: Set<string>;
}

/** Gathers them from the cutover record, the checkpoint's tombstones and the commits that the log still has. */
export async function findRemovals(storage: Storage, log: TableLog, state: LogState): Promise<Map<string, Removal>> {
  const { snapshot, live } = log;
  const { root, reader, history } = snapshot;
  const removals = new Map<string, Removal>();
  const entryOf = (path: string): Removal | undefined => {
    const location = resolvePath(root, path);
    if (live.indexOf(location) >= 0) return undefined;
    const removal = removals.get(location) ?? { byDeltaWriter: false };
    removals.set(location, removal);
    return removal;
  };
  const removedAs = new Map<Removal, string[]>();
  const added = (removal: Removal, path: string) => {
    removal.unmatched = (removal.unmatched ?? new Set()).add(path);
  };
  const noteRemove = ({ path, size }: Remove, at: number | undefined, byDeltaWriter: boolean) => {
    const removal = entryOf(path);
    if (!removal) return;
    removal.byDeltaWriter ||= byDeltaWriter;
    removedAs.set(removal, [...(removedAs.get(removal) ?? []), path]);
    removal.size ??= size ?? undefined;
    if (at !== undefined) removal.removedAt = Math.max(removal.removedAt ?? at, at);
  };
  const noteAdd = ({ path, size, tags }: Add) => {
    const removal = entryOf(path);
    if (!removal) return;
    removal.size ??= size;
    removal.etag ??= tags?.[ETAG_TAG] ?? undefined;
    added(removal, path);
  };

  for await (const files of readCutoverRecord(storage, root, state)) {
    for (const { path, ...facts } of files) {
      const removal = entryOf(path);
      if (removal) added(Object.assign(removal, facts, { byDeltaWriter: true }), path);
    }
  }
  for await (const batch of replayFiles(snapshot, { tombstones: true })) {
    for (const { remove } of batch) {
      const at = remove?.deletionTimestamp ?? undefined;
      if (remove) noteRemove(remove, at, (at ?? 0) > state.syncedAt);
    }
  }
  const later = history.filter(({ version }) => version > state.version);
  for (const [index, commit] of later.entries()) {
    reader.prefetch(later.slice(index, index + 16));
    let committedAt = commit.modifiedAt;
    const removes: Remove[] = [];
    for await (const batch of reader.actions(commit, { kinds: ["add", "remove", "commitInfo"] })) {
      for (const { add, remove, commitInfo } of batch) {
        if (add) noteAdd(add);
        if (remove) removes.push(remove);
        if (commitInfo) committedAt = commitInfo.inCommitTimestamp ?? commitInfo.timestamp ?? committedAt;
      }
    }
    // The version before needs the file until the commit lands, which can be long after the tombstone was made.
    for (const remove of removes) noteRemove(remove, Math.max(committedAt, remove.deletionTimestamp ?? 0), true);
  }

  // A removal that nothing shows any more came before the unbroken run of commits that is left.
  const unbroken = history.filter(({ version }, at) => version === snapshot.version - (history.length - 1 - at));
  const forgottenBy = (unbroken[0] ?? snapshot.checkpoint[0])?.modifiedAt;
  const sawEverything = (unbroken[0]?.version ?? Number.POSITIVE_INFINITY) <= state.version + 1;
  for (const removal of removals.values()) {
    if (!sawEverything) removal.removedAt ??= forgottenBy;
    const spellings = removedAs.get(removal) ?? [...(removal.unmatched ?? [])];
    for (const path of spellings) removal.unmatched?.delete(path);
  }
  return removals;
}
