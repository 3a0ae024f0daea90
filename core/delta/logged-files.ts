import { hash, hashText, KeyTable } from "../base/key-table.js";
import { isInside, parentOf } from "../base/location.js";
import type { ListedFile } from "../storage/types.js";
import { type Add, ETAG_TAG, type PartitionValues, vectorId } from "./actions.js";

const SIZE = 0;
const MODIFIED = 1;
const ETAG = 2;
const PARTITION = 3;
const WIDTH = 4;

/** Numbers a table's distinct partitions. */
export class PartitionIds {
  private readonly ids = new Map<string, number>();
  private latest: { values: PartitionValues; id: number } | undefined;

  idOf(values: PartitionValues): number {
    if (this.latest && sameValues(this.latest.values, values)) return this.latest.id;
    const key = JSON.stringify(Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1)));
    const id = this.ids.get(key) ?? this.ids.size;
    this.ids.set(key, id);
    this.latest = { values, id };
    return id;
  }
}

function sameValues(a: PartitionValues, b: PartitionValues): boolean {
  if (a === b) return true;
  for (const column in a) if (a[column] !== b[column]) return false;
  for (const column in b) if (a[column] !== b[column]) return false;
  return true;
}

/** A log's live files in about 60 bytes each: enough to compare a listing with, and no names. */
export class LoggedFiles {
  bytes = 0;
  readonly digest = new FilesDigest();
  readonly partitionIds = new PartitionIds();
  readonly partitions = new Set<number>();
  /** The folders in which the files lie, and those of them that are outside the root. */
  readonly folders = new Set<string>();
  readonly outsideRoot = new Set<string>();
  private latestFolder = "";
  private readonly keys = new KeyTable();
  private facts = new Float64Array(64 * WIDTH);

  constructor(private readonly root: string) {}

  get files(): number {
    return this.keys.size;
  }

  add(location: string, add: Add): void {
    this.digest.add(this.root, location + vectorId(add.deletionVector), add.size);
    if (!this.keys.add(location)) return;
    const at = (this.files - 1) * WIDTH;
    if (at === this.facts.length) {
      const facts = new Float64Array(at * 2);
      facts.set(this.facts);
      this.facts = facts;
    }
    const partition = this.partitionIds.idOf(add.partitionValues);
    this.facts[at + SIZE] = add.size;
    this.facts[at + MODIFIED] = add.modificationTime;
    this.facts[at + ETAG] = etagNumber(add.tags?.[ETAG_TAG]);
    this.facts[at + PARTITION] = partition;
    this.bytes += add.size;
    this.partitions.add(partition);
    if (location.lastIndexOf("/") === this.latestFolder.length && location.startsWith(this.latestFolder)) return;
    this.latestFolder = parentOf(location);
    this.folders.add(this.latestFolder);
    if (!isInside(this.root, location)) this.outsideRoot.add(this.latestFolder);
  }

  /** The file's number, or -1. */
  indexOf(location: string): number {
    return this.keys.indexOf(location);
  }

  partitionAt(index: number): number {
    return this.facts[index * WIDTH + PARTITION] ?? -1;
  }

  /**
   * Whether the file is still the one that was logged: by its ETag where both sides have one, and else by its time.
   * `byTime` is off for other writers' logs, which hold the time of the write rather than the file's.
   */
  isSame(index: number, file: ListedFile, byTime = true): boolean {
    const at = index * WIDTH;
    if (this.facts[at + SIZE] !== file.size) return false;
    const etag = this.facts[at + ETAG];
    if (etag && file.etag) return etag === etagNumber(file.etag);
    const modified = this.facts[at + MODIFIED];
    return !byTime || !modified || file.modifiedAt === undefined || modified === file.modifiedAt;
  }
}

/** 52 bits of the ETag's hash, or zero for none. */
function etagNumber(etag: string | null | undefined): number {
  if (!etag) return 0;
  hashText(etag);
  return ((hash[0] ?? 0) >>> 0) * 2 ** 20 + ((hash[1] ?? 0) >>> 12) + 1;
}

/** A fingerprint of a set of files that does not depend on their order. Logs store it, so it can never change. */
export class FilesDigest {
  readonly sums = new Int32Array(hash.length);

  /** `identity` is the file's location, with its `vectorId`. Inside the root it counts as relative, so a table can move. */
  add(root: string, identity: string, size: number): void {
    hashText(`${size} ${isInside(root, identity) ? identity.slice(root.length + 1) : identity}`);
    this.addSums(hash);
  }

  subtract(root: string, identity: string, size: number): void {
    const one = new FilesDigest();
    one.add(root, identity, size);
    this.addSums(one.sums.map((sum) => -sum));
  }

  addSums(sums: ArrayLike<number>): void {
    for (let lane = 0; lane < this.sums.length; lane++) this.sums[lane] = (this.sums[lane] ?? 0) + (sums[lane] ?? 0);
  }

  toString(): string {
    return [...this.sums].map((sum) => (sum >>> 0).toString(16).padStart(8, "0")).join("");
  }
}
