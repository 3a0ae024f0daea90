import { getSchemaPath } from "hyparquet/src/schema.js";
import pLimit from "p-limit";
import { hasCode, LakeshiftError, messageOf } from "../../base/errors.js";
import { ColumnCursor } from "../../formats/parquet/column-cursor.js";
import { findField } from "../../formats/schema.js";
import { openParquetFile } from "../../storage/parquet-file.js";
import { SOURCE_ETAG, SOURCE_FILE } from "../settings/settings.js";
import {
  type Batch,
  batchesSince,
  batchFolder,
  generationOf,
  type KnownBatch,
  listBatches,
  readBatch,
} from "./ledger.js";
import type { Table } from "./types.js";

/*
 * Another engine may drop the name of the newest batch, as a checkpoint does to an expired `txn`. A record is written
 * on a table that holds the batch before it, so only the newest generation of records is in doubt, and at most one of
 * those landed. The commits say which, if the table still has them. Otherwise its rows do.
 */

const READS_AT_ONCE = 8;
const CLOCK_SKEW_MS = 10 * 60_000;

/** Finds the newest batch of a table that names none. It keeps what it has read, as a run opens its table many times. */
export class LastBatchFinder {
  private readonly sourcesByFile = new Map<string, Set<string>>();

  /** The table with its true `lastBatch`. It throws if that cannot be told. */
  async complete(table: Table, known?: KnownBatch): Promise<Table> {
    if (table.id === "" || table.lastBatch !== 0) return table;
    return { ...table, lastBatch: await this.find(table, known?.table_id === table.id ? known.last_batch : 0) };
  }

  private async find(table: Table, known: number): Promise<number> {
    const ids = (await listBatches(table)).map(({ id }) => id);
    const generation = ids.reduce((most, id) => Math.max(most, generationOf(id)), 0);
    const newest = ids.filter((id) => generationOf(id) === generation);
    if (newest.includes(known)) return known;
    if (newest.length === 0 && !findField(table.fields, SOURCE_FILE)) return 0;

    const tries = await pLimit(READS_AT_ONCE).map(newest, (id) => readBatch(table, id));
    const committed = tries.length > 0 ? await lastCommitted(table, tries) : 0;
    if (committed) return committed;
    const files = await table.liveFiles();
    const held = await this.sourcesIn(table, files);
    if (committed === 0) return likeliest(table, [0], held);

    const before = tries.map(({ previous }) => previous);
    const isEmptied = files.length === 0 && before.includes(known);
    if (held.size === 0 && !isEmptied) {
      const next = `If it holds no rows of the files, delete ${batchFolder(table.root)} to load them all. Else load into a new table.`;
      throw undecided(table, `none of its rows has a ${SOURCE_FILE}`, next);
    }
    return likeliest(table, [...new Set(before), ...newest], held);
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

/** By the table's commits: the newest batch, 0 if there was none, or undefined if they do not reach back far enough. */
async function lastCommitted(table: Table, tries: readonly Batch[]): Promise<number | undefined> {
  const firstTried = Math.min(...tries.map(({ previous, writtenAt }) => (previous === 0 ? writtenAt : 0)));
  for await (const { batch, time, isFirst } of table.history()) {
    if (batch) return batch;
    if (isFirst || time < firstTried - CLOCK_SKEW_MS) return 0;
  }
  return undefined;
}

/**
 * A batch after which every row's file counts as loaded, so that none is loaded twice. Of those it takes the one that
 * lacks the fewest files' rows: they are of a failed try, unless someone has deleted them.
 */
async function likeliest(table: Table, candidates: readonly number[], held: ReadonlySet<string>): Promise<number> {
  let best: { id: number; lacking: number } | undefined;
  let damage: unknown;
  let stranger = "";
  for (const id of candidates) {
    const loaded = await loadedAfter(table, id).catch((error) => {
      if (!hasCode(error, "LEDGER_DAMAGED")) throw error;
      damage = error;
    });
    if (!loaded) continue;
    const unlisted = [...held].find((source) => !loaded.has(source));
    const lacking = loaded.size - held.size;
    if (unlisted) stranger = unlisted.slice(0, unlisted.indexOf("\0"));
    else if (!best || lacking < best.lacking) best = { id, lacking };
  }
  // The records before an overwrite are deleted in time, and an overwrite that matches the rows exactly needs none.
  if (damage && best?.lacking !== 0) throw damage;
  if (best) return best.id;
  const next = "Restore the _lakeshift folder, or load into a new table.";
  throw undecided(table, `it holds rows of ${stranger} that the batch records do not list`, next);
}

/** The versions of files whose rows the table holds if this is its newest batch. */
async function loadedAfter(table: Table, lastBatch: number): Promise<Set<string>> {
  const { batches } = await batchesSince({ ...table, lastBatch });
  const newest = new Map(batches.flatMap(({ files }) => files.map((file) => [file.path, file] as const)));
  return new Set([...newest.values()].flatMap(({ path, etag, records }) => (records > 0 ? `${path}\0${etag}` : [])));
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
  const reason = `the table does not name its newest batch, so files could be loaded twice: ${cause}`;
  return new LakeshiftError({ code: "LEDGER_DAMAGED", subject: root, reason, next });
}
