import { isDeepStrictEqual } from "node:util";
import { getSchemaPath } from "hyparquet/src/schema.js";
import pLimit from "p-limit";
import { hasCode, LakeshiftError, messageOf } from "../../base/errors.js";
import { ColumnCursor } from "../../formats/parquet/column-cursor.js";
import { findField } from "../../formats/schema.js";
import { openParquetFile } from "../../storage/parquet-file.js";
import { SOURCE_ETAG, SOURCE_FILE } from "../settings/settings.js";
import { type Batch, batchFolder, generationOf, type KnownBatch, listBatches, readBatch } from "./ledger.js";
import type { Table } from "./types.js";

/*
 * Another engine may drop the name of the newest batch, as a checkpoint does to an expired `txn`. Any record may then be
 * the newest: a failed try leaves one that the table does not hold, and a restored log leaves a whole chain. The commits
 * say which it is, if the table still has them. Otherwise its rows do, and the state can only object.
 */

const READS_AT_ONCE = 8;
const CLOCK_SKEW_MS = 10 * 60_000;
const RESTORE_RECORDS = "Restore the _lakeshift folder, or load into a new table.";

/** A batch, and the versions of files whose rows were loaded if it is the newest. */
interface Candidate {
  id: number;
  loaded: Set<string>;
}

/** Finds the newest batch of a table that names none. It keeps what it has read, as a run opens its table many times. */
export class LastBatchFinder {
  private readonly sourcesByFile = new Map<string, Set<string>>();
  private readonly records = new Map<number, Batch>();

  /** The table with its true `lastBatch`. It throws if that cannot be told. */
  async complete(table: Table, known?: KnownBatch): Promise<Table> {
    if (table.id === "" || table.lastBatch !== 0) return table;
    return { ...table, lastBatch: await this.find(table, known?.table_id === table.id ? known.last_batch : 0) };
  }

  private async find(table: Table, known: number): Promise<number> {
    const ids = (await listBatches(table)).map(({ id }) => id).sort((a, b) => b - a);
    if (ids.length === 0 && !findField(table.fields, SOURCE_FILE)) return 0;
    let damage: unknown;
    const noteDamage = (error: unknown): never[] => {
      if (!hasCode(error, "LEDGER_DAMAGED")) throw error;
      damage = error;
      return [];
    };
    const batches = (await pLimit(READS_AT_ONCE).map(ids, (id) => this.read(table, id).catch(noteDamage))).flat();
    const committed = ids.length > 0 ? await lastCommitted(table, damage ? 0 : firstTried(batches)) : 0;
    if (committed) return committed;

    const files = await table.liveFiles();
    const held = await this.sourcesIn(table, files);
    if (held.size === 0) {
      const isUntouched = files.length === 0 && !ids.includes(known) && ids.every((id) => generationOf(id) === 1);
      if (committed === 0 || isUntouched) return 0;
      const next = `If it holds no rows of the files, delete ${batchFolder(table.root)} to load all that are still in the source. Else load into a new table.`;
      throw undecided(table, `none of its rows has a ${SOURCE_FILE}`, next);
    }

    const candidate = async (id: number) => ({ id, loaded: loadedBy(await this.chainOf(table, id)) });
    const possible = mayBeLastWithRows(table, committed === 0 ? [] : batches, held, damage);
    const covering = (await Promise.all(possible.map(({ id }) => candidate(id).catch(noteDamage))))
      .flat()
      .filter(({ loaded }) => isSubset(held, loaded));
    const exact = covering.filter(({ loaded }) => loaded.size === held.size);
    // The records before an overwrite are deleted in time, and an overwrite that matches the rows exactly needs none.
    if (damage && exact.length === 0) throw damage;
    const [best, ...rivals] = exact.length > 0 ? exact : covering;
    if (!best || rivals.some(({ loaded }) => !isDeepStrictEqual(loaded, best.loaded))) {
      const next = "Restore a version of the table that names its batch, or load into a new table.";
      throw undecided(table, "its batch records fork, and no chain of them matches its rows", next);
    }
    if (!ids.includes(known) || [best, ...rivals].some(({ id }) => this.follows(id, known))) return best.id;
    return agreedWithState(table, best, await candidate(known));
  }

  private async read(table: Table, id: number): Promise<Batch> {
    const batch = this.records.get(id) ?? (await readBatch(table, id));
    this.records.set(id, batch);
    return batch;
  }

  /** The batches that make up the table if this is its newest, oldest first. */
  private async chainOf(table: Table, last: number): Promise<Batch[]> {
    const chain: Batch[] = [];
    for (let id = last; id !== 0; ) {
      const batch = await this.read(table, id);
      chain.push(batch);
      id = batch.overwrite ? 0 : batch.previous;
    }
    return chain.reverse();
  }

  private follows(later: number, earlier: number): boolean {
    let id = later;
    do id = this.records.get(id)?.previous ?? 0;
    while (id > earlier);
    return id === earlier;
  }

  private async sourcesIn(table: Table, files: readonly string[]): Promise<Set<string>> {
    const held = new Set<string>();
    await pLimit(READS_AT_ONCE).map(files, async (location) => {
      const sources = this.sourcesByFile.get(location) ?? (await readSources(table, location));
      this.sourcesByFile.set(location, sources);
      for (const source of sources) held.add(source);
    });
    return held;
  }
}

/** The time before which no commit can have loaded a batch, or 0 if the records do not say. */
function firstTried(batches: readonly Batch[]): number {
  const times = batches.map(({ previous, writtenAt }) => (previous === 0 ? writtenAt : 0));
  return times.reduce((least, time) => Math.min(least, time));
}

/** By the table's commits: the newest batch, 0 if there was none, or undefined if they do not reach back far enough. */
async function lastCommitted(table: Table, since: number): Promise<number | undefined> {
  for await (const { batch, time, isFirst } of table.history()) {
    if (batch) return batch;
    if (isFirst || time < since - CLOCK_SKEW_MS) return 0;
  }
  return undefined;
}

/** Of batches given newest first, those that have rows in the table and are late enough to account for all the others. */
function mayBeLastWithRows(table: Table, batches: Batch[], held: ReadonlySet<string>, damage: unknown): Batch[] {
  const firstListed = new Map(batches.flatMap(({ id, files }) => versionsOf(files).map((it) => [it, id] as const)));
  let generation = 0;
  for (const source of held) {
    const id = firstListed.get(source);
    const cause = `it holds rows of ${pathOf(source)} that the batch records do not list`;
    if (!id) throw damage ?? undecided(table, cause, RESTORE_RECORDS);
    generation = Math.max(generation, generationOf(id));
  }
  return batches.filter(
    ({ id, files }) => generationOf(id) >= generation && versionsOf(files).some((it) => held.has(it)),
  );
}

/** Rows that the state saw loaded last may have been deleted on purpose or lost to a restored log, and both look alike. */
function agreedWithState(table: Table, byRows: Candidate, byState: Candidate): number {
  const gone = [...byState.loaded].find((source) => !byRows.loaded.has(source));
  if (!gone) return byState.loaded.size === byRows.loaded.size ? byState.id : byRows.id;
  const record = `${batchFolder(table.root)}/${byState.id}.json`;
  throw undecided(
    table,
    `the rows of ${pathOf(gone)} were loaded and are gone, either deleted or lost when the table was restored`,
    `Move the files whose rows should stay deleted out of the source. Then delete ${record} to load the others again.`,
  );
}

function loadedBy(chain: readonly Batch[]): Set<string> {
  const newest = new Map(chain.flatMap(({ files }) => files.map((file) => [file.path, file] as const)));
  return new Set(versionsOf([...newest.values()]));
}

function versionsOf(files: Batch["files"]): string[] {
  return files.flatMap(({ path, etag, records }) => (records > 0 ? `${path}\0${etag}` : []));
}

function pathOf(version: string): string {
  return version.slice(0, version.indexOf("\0"));
}

function isSubset(part: ReadonlySet<string>, whole: ReadonlySet<string>): boolean {
  return [...part].every((it) => whole.has(it));
}

/** The versions of source files that a data file has rows of. */
async function readSources(table: Table, location: string): Promise<Set<string>> {
  const sources = new Set<string>();
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  const text = (value: unknown) => (typeof value === "string" ? value : decoder.decode(value as Uint8Array));
  try {
    const { metadata, compressors, readChunks } = await openParquetFile(table.storage, location);
    for (const { columns, num_rows: rows } of metadata.row_groups) {
      const wanted = [SOURCE_FILE, SOURCE_ETAG].flatMap(
        (name) => columns.find((it) => it.meta_data?.path_in_schema.join().toLowerCase() === name)?.meta_data ?? [],
      );
      const [path, etag] = (await readChunks(wanted)).map(
        ({ chunk, bytes }) =>
          new ColumnCursor(bytes, chunk, getSchemaPath(metadata.schema, chunk.path_in_schema), compressors),
      );
      for (let left = Number(rows); path && etag && left > 0; left--) {
        const [lastPath, lastEtag] = [path.value, etag.value];
        path.next();
        etag.next();
        const isNew = path.value !== lastPath || etag.value !== lastEtag;
        if (isNew && path.value && etag.value) sources.add(`${text(path.value)}\0${text(etag.value)}`);
      }
    }
  } catch (error) {
    if (error instanceof LakeshiftError) throw error;
    throw undecided(
      table,
      `${location} cannot be read: ${messageOf(error)}`,
      "Rewrite that file as Parquet, or load into a new table.",
    );
  }
  return sources;
}

function undecided({ root }: Table, cause: string, next: string): LakeshiftError {
  const reason = `the table does not name its newest batch, so files could be missed or loaded twice: ${cause}`;
  return new LakeshiftError({ code: "LEDGER_DAMAGED", subject: root, reason, next });
}
