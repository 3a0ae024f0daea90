import { isLocal } from "../base/location.js";
import { FileFault } from "./read/staged.js";
import type { SourceFile } from "./source/discover.js";
import { realPathOf } from "./source/discover.js";
import { readBatch } from "./tables/ledger.js";
import type { Table } from "./tables/types.js";

/**
 * Knows a loaded file on disk under another path, by the size and time that a move or a link keeps. An object store's
 * ETag cannot serve, since two deliveries of the same content share it.
 */
export class MovedFiles {
  private readonly pathsByEtag = new Map<string, string[]>();
  private readonly seen = new Set<string>();
  private nextBatch: number;
  private readBackTo = Number.POSITIVE_INFINITY;

  constructor(private readonly table: Table) {
    this.nextBatch = table.lastBatch;
  }

  /** The fault of a file whose rows the table holds under another path. */
  async faultOf({ path, etag, modifiedAt }: SourceFile): Promise<FileFault | undefined> {
    if (!isLocal(path)) return undefined;
    await this.readBack(modifiedAt);
    // An earlier path that holds another file now, as when logs are rotated, loses its old rows by that change.
    const earlier = this.pathsByEtag.get(etag)?.find((other) => {
      const real = realPathOf(other);
      return other !== path && (real === undefined || real === realPathOf(path));
    });
    if (!earlier) return undefined;
    return new FileFault({
      code: "FILE_MOVED",
      reason: `it has the size and time of ${earlier}, which is loaded, so it seems to be that file, moved or linked`,
      next: "Move it back, or leave it out with `pattern` or `modifiedSince`. If its rows are new, `touch` it.",
    });
  }

  /** No batch holds a file that is younger than itself, so a fresh file costs one record. */
  private async readBack(time: number): Promise<void> {
    while (this.nextBatch !== 0 && this.readBackTo >= time) {
      const { files, overwrite, previous, writtenAt } = await readBatch(this.table, this.nextBatch);
      for (const { path, etag, records } of files) {
        if (this.seen.has(path)) continue;
        this.seen.add(path);
        if (records > 0) this.pathsByEtag.get(etag)?.push(path) ?? this.pathsByEtag.set(etag, [path]);
      }
      this.nextBatch = overwrite ? 0 : previous;
      this.readBackTo = writtenAt;
    }
  }
}
