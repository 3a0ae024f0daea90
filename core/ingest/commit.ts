import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import pLimit from "p-limit";
import { LakeshiftError } from "../base/errors.js";
import type { Engine } from "../engines/duckdb.js";
import type { Field } from "../formats/schema.js";
import type { PreparedBatch } from "./batch.js";
import { writeWithout } from "./rows/write.js";
import { type Ingestion, tableFormatOf } from "./settings/settings.js";
import type { Claims } from "./state/claims.js";
import { batchesSince, type LoadedFile, writeBatch } from "./tables/ledger.js";
import type { DataFile, Layout, Table } from "./tables/types.js";

const TRIES = 40;
const UPLOADS_AT_ONCE = 4;

export interface CommitContext {
  ingestion: Ingestion;
  claims: Claims;
  engine: Engine;
  /** Opens the table's newest version, and brings the state in line with it. */
  newest(): Promise<Table>;
}

/** Gathers data files in the table's folder, and makes them one commit. */
export class Commit {
  readonly files: LoadedFile[] = [];
  private readonly data: DataFile[] = [];
  /** What is left of each data file that held replaced rows, or null for one that held none. */
  private readonly remainders = new Map<string, DataFile[] | null>();
  private layout: Layout | undefined;
  private mayHaveLanded = false;
  fields: Field[];

  constructor(
    public table: Table,
    private readonly context: CommitContext,
  ) {
    this.fields = table.fields;
  }

  get hasTable(): boolean {
    return this.table.id !== "";
  }

  /** Uploads the batch's data files, after creating the table if there is none. */
  async add({ loaded, fields, layout, written }: PreparedBatch): Promise<void> {
    if (layout && !this.hasTable) {
      await this.table.create(fields);
      this.table = await this.context.newest();
    }
    this.fields = fields;
    this.layout = layout ?? this.layout;
    for (const file of loaded) this.files.push(file);
    for (const file of await this.upload(written)) this.data.push(file);
  }

  /**
   * False means that nothing was committed, because the files were taken from this run or the table's columns changed.
   *
   * Each try reads the table, then checks the claims, then commits on the condition that the table has not moved. Whoever
   * else loads one of these files must move the table first, so no lock is needed and none can be stale.
   */
  async land(replaced: readonly string[] | "all", scratch: string): Promise<boolean> {
    const { claims, newest, ingestion } = this.context;
    for (let attempt = 1; attempt <= TRIES; attempt++) {
      const table = await newest();
      const fields = this.fieldsFor(table);
      if (!fields) return false;
      const rewritten = replaced === "all" ? [] : await this.rewrite(table, replaced, scratch);
      const overwrite = replaced === "all";
      const batch = await writeBatch(table, { run: claims.runId, overwrite, files: this.files });
      if (!(await claims.holds(this.files))) return false;
      const add = [...this.data, ...rewritten.flatMap((location) => this.remainders.get(location) ?? [])];
      this.mayHaveLanded = true;
      if (await table.commit({ batch, fields, add, remove: overwrite ? "all" : new Set(rewritten) })) return true;
      // A request that was sent twice conflicts with itself.
      const { batches } = await batchesSince(await newest(), { table_id: table.id, last_batch: table.lastBatch });
      if (batches.some(({ id }) => id === batch)) return true;
      await sleep(Math.random() * Math.min(2000, 25 * 2 ** attempt));
    }
    throw new LakeshiftError({
      code: "COMMIT_CONTENDED",
      subject: ingestion.name,
      reason: `other writers took the next version ${TRIES} times in a row`,
      next: "Run again, with fewer workers or larger batches.",
    });
  }

  /** Deletes the data files, unless a commit that names them was ever sent. */
  async abandon(): Promise<void> {
    if (this.mayHaveLanded) return;
    const files = [...this.data, ...[...this.remainders.values()].flatMap((it) => it ?? [])];
    await this.table.storage.delete(files.map(({ location }) => location)).catch(() => {});
  }

  /** The columns to commit, if the data files are right for this version of the table. */
  private fieldsFor(table: Table): Field[] | undefined {
    if (table.id !== this.table.id) return undefined;
    if (!this.layout) return table.fields;
    const names = new Set(table.fields.map(({ name }) => name.toLowerCase()));
    const fields = [...table.fields, ...this.fields.filter(({ name }) => !names.has(name.toLowerCase()))];
    const { columns, partitioning } = table.layout(fields);
    const written = this.layout.columns;
    const suits =
      isDeepStrictEqual(partitioning, this.layout.partitioning) &&
      written.every((column) => columns.some((it) => isDeepStrictEqual(it, column))) &&
      columns.every(({ field }) => field.nullable || written.some((it) => it.field.name === field.name));
    return suits ? fields : undefined;
  }

  /** Writes again the data files that hold rows of these source files, and returns their locations. */
  private async rewrite(table: Table, sources: readonly string[], scratch: string): Promise<string[]> {
    const candidates = sources.length > 0 ? await table.filesHolding(sources) : [];
    for (const location of candidates.filter((it) => !this.remainders.has(it))) {
      const path = join(scratch, `${randomUUID()}.parquet`);
      await writeFile(path, table.storage.stream(location));
      const left = await writeWithout(this.context.engine, { path, location }, sources, table.layout(table.fields));
      this.remainders.set(location, left ? await this.upload(left) : null);
      await rm(path);
    }
    return candidates.filter((location) => this.remainders.get(location));
  }

  private upload(files: readonly DataFile[]): Promise<DataFile[]> {
    const { root, storage } = this.table;
    const folder = tableFormatOf(this.context.ingestion) === "iceberg" ? `${root}/data` : root;
    return pLimit(UPLOADS_AT_ONCE).map(files, async (file) => {
      const location = `${folder}/part-${randomUUID()}.zstd.parquet`;
      const open = () => createReadStream(file.location, { highWaterMark: 2 ** 20 });
      await storage.write(location, { size: file.size, open });
      await rm(file.location);
      return { ...file, location };
    });
  }
}
