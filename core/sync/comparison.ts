import type { Faults } from "../base/faults.js";
import { KeyTable } from "../base/key-table.js";
import { isInside, parentOf } from "../base/location.js";
import type { Totals } from "../base/tally.js";
import { emptySample, tally } from "../base/tally.js";
import type { Add } from "../delta/actions.js";
import type { FilesDigest } from "../delta/logged-files.js";
import { LoggedFiles } from "../delta/logged-files.js";
import { deltaRsRespells } from "../delta/paths.js";
import { replayFiles } from "../delta/snapshot.js";
import type { TableLog } from "../delta/table-log.js";
import type { DeltaTransaction } from "../delta/transaction.js";
import { ARCHIVED } from "../footers/inspection.js";
import type { Recheck, SourceFile, TableSource } from "../sources/table-source.js";
import type { TableRef } from "../storage/table-ref.js";

/** What becomes of each logged file. */
const UNLISTED = 0;
const STAYS = 1;
const RESTATED = 2;
const REPLACED = 3;

/** Compares one listing of the source with the log, and keeps the counts for the plan. */
export class Comparison {
  readonly added: Totals = { files: 0, bytes: 0 };
  readonly replaced = emptySample();
  readonly removed = emptySample();
  readonly archived = emptySample();
  /** Added files whose paths delta-rs spells differently. */
  readonly respelled = emptySample();
  readonly partitions = new Set<number>();
  readonly outsideRoot = new Set<string>();
  /** The folders in which files are to be added. */
  readonly touched = new Set<string>();
  bytes: number;
  private restated = 0;
  private readonly live: LoggedFiles;
  private readonly fates: Uint8Array;
  private readonly fresh = new KeyTable();

  /** `held` are the folders that stay as the log has them. */
  constructor(
    private readonly table: TableRef,
    private readonly log: TableLog | undefined,
    private readonly rules: { recheck: Recheck; held: readonly string[]; faults: Faults },
  ) {
    this.live = log?.live ?? new LoggedFiles(table.root);
    this.fates = new Uint8Array(this.live.files);
    this.bytes = this.live.bytes;
  }

  get files(): number {
    return this.live.files + this.added.files - this.removed.files;
  }

  get changesFiles(): boolean {
    return this.added.files + this.replaced.files + this.removed.files + this.restated > 0;
  }

  /** The files whose footers must be read. */
  async *toInspect(source: TableSource): AsyncGenerator<SourceFile[]> {
    const { id, onProgress } = this.table;
    let done = 0;
    for await (const batch of source.files()) {
      yield this.selectChanged(source.live ? batch : await this.confirmed(batch));
      done += batch.length;
      if (this.log) onProgress?.({ subject: id, step: "listing files", done });
    }
    if (!source.stillThere) return;
    for await (const batch of this.loggedWith(UNLISTED)) {
      yield this.selectChanged(await source.stillThere(batch.map(({ location }) => location)));
    }
  }

  /** Counts a file that is about to be logged. */
  accept({ location, size, partitionValues, restated }: SourceFile): void {
    this.bytes += size;
    this.note(location, this.live.partitionIds.idOf(partitionValues));
    if (deltaRsRespells(location.slice(this.table.root.length))) tally(this.respelled, location);
    if (this.log) this.touched.add(parentOf(location));
    if (restated) this.restated++;
    else if (this.live.files > 0 && this.live.indexOf(location) >= 0) tally(this.replaced, location, size);
    else {
      this.added.files++;
      this.added.bytes += size;
    }
  }

  /** Removes what the source no longer has, unless its folder is busy, and takes old entries out of the digest. */
  async removeOldEntries(transaction: DeltaTransaction, busy: readonly string[], digest: FilesDigest): Promise<void> {
    const { root } = this.table;
    digest.addSums(this.live.digest.sums);
    for await (const batch of this.loggedWith(UNLISTED, RESTATED, REPLACED)) {
      const [gone, replaced]: [Add[], Add[]] = [[], []];
      for (const { location, index, add } of batch) {
        const fate = this.fates[index];
        if (fate === UNLISTED && isHeld(busy, location)) {
          this.keep(index, location);
          continue;
        }
        digest.subtract(root, location, add.size);
        this.bytes -= add.size;
        if (fate === REPLACED) replaced.push(add);
        if (fate !== UNLISTED) continue;
        tally(this.removed, location, add.size);
        gone.push(add);
      }
      transaction.remove(gone);
      transaction.markReplaced(replaced);
    }
  }

  /** Whether the table will hold the file. */
  holds(location: string): boolean {
    return (this.fates[this.live.indexOf(location)] ?? 0) > 0 || this.fresh.indexOf(location) >= 0;
  }

  private selectChanged(batch: SourceFile[]): SourceFile[] {
    const { live, fates, rules } = this;
    const wanted: SourceFile[] = [];
    for (const file of batch) {
      const { location } = file;
      const index = live.files > 0 ? live.indexOf(location) : -1;
      if (isHeld(rules.held, location)) {
        if (index >= 0) this.keep(index, location);
        continue;
      }
      // A listing may name a file twice.
      if (index < 0 ? !this.fresh.add(location) : fates[index] !== UNLISTED) continue;
      const same =
        index >= 0 &&
        live.isSame(index, file) &&
        live.partitionAt(index) === live.partitionIds.idOf(file.partitionValues);
      if (same && (rules.recheck !== "restate" || file.archived)) this.keep(index, location);
      else if (index >= 0) fates[index] = same ? RESTATED : REPLACED;

      if (same && file.archived && rules.recheck !== "restate") tally(this.archived, location, file.size);
      else if (file.archived) rules.faults.add(ARCHIVED, location, `is in the storage class ${file.archived}`);
      else if (!same) wanted.push(file);
      else if (rules.recheck === "check") wanted.push({ ...file, checkOnly: true });
      else if (rules.recheck === "restate") wanted.push({ ...file, restated: true });
    }
    return wanted;
  }

  /** Asks the store about each logged file that a second-hand listing describes differently. */
  private async confirmed(batch: SourceFile[]): Promise<SourceFile[]> {
    const files = await Promise.all(
      batch.map(async (file) => {
        const index = this.live.indexOf(file.location);
        if (index < 0 || this.live.isSame(index, file)) return file;
        const actual = await this.table.storage.stat(file.location);
        return actual && { ...file, ...actual };
      }),
    );
    return files.filter((file) => file !== undefined);
  }

  private keep(index: number, location: string): void {
    this.fates[index] = STAYS;
    this.note(location, this.live.partitionAt(index));
  }

  private note(location: string, partition: number): void {
    this.partitions.add(partition);
    if (!isInside(this.table.root, location)) this.outsideRoot.add(parentOf(location));
  }

  /** Reads the log again for the entries with these fates, since their names are not kept in memory. */
  private async *loggedWith(...fates: number[]) {
    if (!this.log || !fates.some((fate) => this.fates.includes(fate))) return;
    for await (const batch of replayFiles(this.log.snapshot)) {
      yield batch.flatMap(({ location, add }) => {
        const index = this.live.indexOf(location);
        return add && fates.includes(this.fates[index] ?? -1) ? [{ location, index, add }] : [];
      });
    }
  }
}

export function isHeld(folders: readonly string[], location: string): boolean {
  return folders.length > 0 && folders.some((folder) => folder === location || isInside(folder, location));
}
