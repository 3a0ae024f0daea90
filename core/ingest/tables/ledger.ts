import { randomInt } from "node:crypto";
import { formatTooNew, hasCode, LakeshiftError, messageOf } from "../../base/errors.js";
import type { StoredFile } from "../../storage/types.js";
import type { SourceFile } from "../source/discover.js";
import type { Table } from "./types.js";

/*
 * The ledger says which files a table holds. Each commit names a batch, whose record lies beside the data and names
 * the batch before it. Snapshots expire and logs are cleaned up, but neither format's clean-up enters a folder that
 * starts with an underscore. A record that no commit leads to is that of a failed try, and means nothing.
 */

const FORMAT_VERSION = 1;
const RANDOM_PART = 2 ** 24;
const WEEK_MS = 7 * 86_400_000;

export interface LoadedFile extends SourceFile {
  records: number;
}

export interface Batch {
  formatVersion: number;
  /** Grows with each commit, and fits the version of a Delta `txn`. */
  id: number;
  /** 0 for the first. */
  previous: number;
  run: string;
  writtenAt: number;
  /** Whether it replaced all earlier rows. */
  overwrite: boolean;
  files: LoadedFile[];
}

/** The newest batch that the state has seen in a table. */
export interface KnownBatch {
  table_id: string;
  last_batch: number;
}

/** How many batches lead to this one, itself included. Rival tries share it. */
export function generationOf(id: number): number {
  return Math.floor(id / RANDOM_PART);
}

export function batchFolder(root: string): string {
  return `${root}/_lakeshift/batches`;
}

function batchLocation(root: string, id: number): string {
  return `${batchFolder(root)}/${id}.json`;
}

/** Every record, those of failed tries too. */
export async function listBatches({ storage, root }: Table): Promise<(StoredFile & { id: number })[]> {
  const { files } = await storage.listFolder(batchFolder(root));
  return files
    .map((file) => ({ ...file, id: Number(/\/(\d+)\.json$/.exec(file.location)?.[1]) }))
    .filter(({ id }) => id > 0);
}

/** Nothing reads past an overwrite, and each lists every file, so the records before one go once they are a week old. */
export async function deleteOverwrittenBatches(table: Table): Promise<void> {
  if (table.lastBatch === 0 || !(await readBatch(table, table.lastBatch)).overwrite) return;
  const old = (await listBatches(table)).filter(
    ({ id, modifiedAt }) => generationOf(id) < generationOf(table.lastBatch) && modifiedAt < Date.now() - WEEK_MS,
  );
  await table.storage.delete(old.map(({ location }) => location));
}

/** Writes the record of the batch that is to follow the table's newest, and returns its id. */
export async function writeBatch(table: Table, batch: Pick<Batch, "run" | "overwrite" | "files">): Promise<number> {
  const previous = table.lastBatch;
  for (;;) {
    const id = (generationOf(previous) + 1) * RANDOM_PART + randomInt(RANDOM_PART);
    const record: Batch = { formatVersion: FORMAT_VERSION, id, previous, writtenAt: Date.now(), ...batch };
    if (await table.storage.create(batchLocation(table.root, id), Buffer.from(JSON.stringify(record)))) return id;
  }
}

/** The batches after the known one, oldest first. `fromStart` means that nothing known of this table still counts. */
export async function batchesSince(
  table: Table,
  known?: KnownBatch,
): Promise<{ batches: Batch[]; fromStart: boolean }> {
  const batches: Batch[] = [];
  for (let id = table.lastBatch; ; ) {
    if (known?.table_id === table.id && known.last_batch === id)
      return { batches: batches.reverse(), fromStart: false };
    if (id === 0 || batches.at(-1)?.overwrite) return { batches: batches.reverse(), fromStart: true };
    const batch = await readBatch(table, id);
    batches.push(batch);
    id = batch.previous;
  }
}

/** How many files the table holds, from any source. */
export async function countLoaded(table: Table): Promise<number> {
  const { batches } = await batchesSince(table);
  return new Set(batches.flatMap(({ files }) => files.map(({ path }) => path))).size;
}

export async function readBatch({ storage, root }: Table, id: number): Promise<Batch> {
  const subject = batchLocation(root, id);
  let batch: Batch;
  try {
    batch = JSON.parse((await storage.read(subject)).toString());
    const sound = batch.id === id && batch.previous < id && Array.isArray(batch.files);
    if (!sound && !(batch.formatVersion > FORMAT_VERSION)) throw new Error("it is not this batch's record");
  } catch (error) {
    if (error instanceof LakeshiftError && !hasCode(error, "FILE_NOT_FOUND")) throw error;
    throw new LakeshiftError({
      code: "LEDGER_DAMAGED",
      subject,
      reason: `this record of loaded files cannot be read: ${error instanceof LakeshiftError ? "it is missing" : messageOf(error)}`,
      next: "Restore the _lakeshift folder, or load into a new table. Without it, files could be loaded twice.",
    });
  }
  if (batch.formatVersion <= FORMAT_VERSION) return batch;
  throw formatTooNew(subject, "this record of loaded files", batch.formatVersion);
}
