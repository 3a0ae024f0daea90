import { LakeshiftError, type Problem } from "../../base/errors.js";
import { isInside } from "../../base/location.js";
import { MAX_RETRIES } from "../settings/settings.js";
import { type Found, nextStatus, type SourceFile } from "../source/discover.js";
import { LastBatchFinder } from "../tables/last-batch.js";
import { type Batch, batchesSince } from "../tables/ledger.js";
import type { Table } from "../tables/types.js";
import type { Database, Query } from "./database.js";
import { findFiles } from "./files.js";
import { findIngestion, type IngestionRow, withIngestion } from "./ingestions.js";
import { claimLost, storable } from "./runs.js";

export interface ClaimedFile extends SourceFile {
  /** Whether the table holds rows of an earlier version. */
  replaces: boolean;
}

const MINE = "ingestion_id = $1 AND status = 'PROCESSING' AND run_id = $2";
const RETURNING = `RETURNING path, size, etag, (extract(epoch FROM modified_at) * 1000)::bigint AS "modifiedAt",
  loaded_etag IS NOT NULL AS replaces`;
const FILES = `json_to_recordset($3::text::json) AS given (path text, size bigint, "modifiedAt" bigint, etag text,
  status text, code text, message text, records bigint)`;

/** One run's dealings with the files' rows. */
export class Claims {
  private readonly finder = new LastBatchFinder();

  constructor(
    private readonly database: Database,
    private readonly ingestion: IngestionRow,
    readonly runId: string,
  ) {}

  /** Records what a listing found. A file that is as it was costs no write. */
  async record(files: readonly Found[]): Promise<void> {
    const changesIn = async (query: Query, listed: readonly Found[]) => {
      const known = await findFiles(
        query,
        this.ingestion.id,
        listed.map(({ path }) => path),
      );
      return listed.flatMap((file) => {
        const status = nextStatus(file, known.get(file.path));
        return status ? { ...file, status, ...(status === "SKIPPED" && file.skip) } : [];
      });
    };
    const likely = await changesIn(this.database.query, files);
    if (likely.length === 0) return;
    await this.inTurn(async (query) =>
      query(
        `INSERT INTO lakeshift.processed_files AS f
           (ingestion_id, run_id, path, size, modified_at, etag, status, error_type, error_message)
         SELECT $1, $2, path, size, to_timestamp("modifiedAt" / 1000.0), etag, status, code, message FROM ${FILES}
         ON CONFLICT (ingestion_id, path) DO UPDATE SET size = excluded.size, modified_at = excluded.modified_at,
           etag = excluded.etag, status = excluded.status, error_type = excluded.error_type,
           error_message = excluded.error_message, retry_count = 0, discovered_at = now()
         WHERE f.status <> 'PROCESSING'`,
        [...this.ids, JSON.stringify(await changesIn(query, likely))],
      ),
    );
  }

  /** Puts files that failed before this run, and have retries left, in line again. */
  async queueRetries(): Promise<void> {
    await this.inTurn((query) =>
      query(
        `UPDATE lakeshift.processed_files SET status = 'DISCOVERED', retry_count = retry_count + 1
         WHERE ingestion_id = $1 AND status = 'FAILED' AND retry_count < ${MAX_RETRIES}
           AND ended_at < (SELECT started_at FROM lakeshift.runs WHERE id = $2)`,
        this.ids,
      ),
    );
  }

  /** Claims the next files, as many as come to about that many bytes. Retries come last, so they starve no new file. */
  async claimNext(files: number, bytes: number): Promise<ClaimedFile[]> {
    const claim = (retries: string) =>
      this.claim(
        `SELECT path FROM (SELECT path, sum(size) OVER (ORDER BY path) - size AS before FROM (
           SELECT path, size FROM lakeshift.processed_files WHERE ingestion_id = $1 AND status = 'DISCOVERED'
           AND retry_count ${retries} ORDER BY path LIMIT $3 FOR UPDATE SKIP LOCKED) free) sized WHERE before < $4::bigint`,
        [files, bytes],
      );
    const fresh = await claim("= 0");
    return fresh.length > 0 ? fresh : claim("> 0");
  }

  /** Claims these files, loaded or not, unless another run has them. */
  claimAll(paths: readonly string[]): Promise<ClaimedFile[]> {
    const free = `SELECT path FROM lakeshift.processed_files WHERE ingestion_id = $1 AND path = ANY($3::text[])
      AND status IN ('DISCOVERED', 'SUCCESS')`;
    return this.inTurn((query) => this.claim(free, [paths], query));
  }

  private async claim(choice: string, values: unknown[], query = this.database.query): Promise<ClaimedFile[]> {
    const [alive] = await query("SELECT 1 FROM lakeshift.runs WHERE id = $1 AND status = 'RUNNING'", [this.runId]);
    if (!alive) throw new LakeshiftError(claimLost(this.ingestion.name));
    const claimed = await query<ClaimedFile>(
      `UPDATE lakeshift.processed_files SET status = 'PROCESSING', run_id = $2, started_at = now(), ended_at = NULL
       WHERE ingestion_id = $1 AND path = ANY(ARRAY(${choice})) ${RETURNING}`,
      [...this.ids, ...values],
    );
    return claimed.sort((a, b) => (a.path < b.path ? -1 : 1));
  }

  async holds(files: readonly SourceFile[]): Promise<boolean> {
    const held = await this.database.query<{ path: string }>(
      `SELECT path FROM lakeshift.processed_files WHERE ${MINE}`,
      this.ids,
    );
    const paths = new Set(held.map(({ path }) => path));
    return files.every(({ path }) => paths.has(path));
  }

  async release(): Promise<void> {
    await this.inTurn((query) =>
      query(
        `UPDATE lakeshift.processed_files
         SET status = CASE WHEN etag = loaded_etag THEN 'SUCCESS' ELSE 'DISCOVERED' END WHERE ${MINE}`,
        this.ids,
      ),
    );
  }

  /** Drops the records of other files, unless the table holds their rows. An overwrite would never load them. */
  async forgetAllBut(paths: readonly string[]): Promise<void> {
    await this.inTurn((query) =>
      query(
        `DELETE FROM lakeshift.processed_files f WHERE ingestion_id = $1 AND status <> 'PROCESSING' AND loaded_etag IS NULL
           AND discovered_at < (SELECT started_at FROM lakeshift.runs WHERE id = $2)
           AND NOT EXISTS (SELECT 1 FROM unnest($3::text[]) listed (path) WHERE listed.path = f.path)`,
        [...this.ids, paths],
      ),
    );
  }

  /** Records why claimed files were not loaded. */
  async reject(status: "FAILED" | "SKIPPED", problems: ReadonlyMap<string, Problem>): Promise<void> {
    if (problems.size === 0) return;
    const rows = [...problems].map(([path, { code, reason, next }]) => ({ path, code, message: `${reason}. ${next}` }));
    await this.inTurn(async (query) => {
      await query(
        `UPDATE lakeshift.processed_files f SET status = $4, error_type = code, error_message = message, ended_at = now()
         FROM ${FILES} WHERE f.ingestion_id = $1 AND f.status = 'PROCESSING' AND f.run_id = $2 AND f.path = given.path`,
        [...this.ids, JSON.stringify(rows, storable), status],
      );
      if (status === "SKIPPED") return;
      await query("UPDATE lakeshift.runs SET files_failed = files_failed + $2 WHERE id = $1", [
        this.runId,
        rows.length,
      ]);
    });
  }

  /**
   * Opens the table and brings the rows in line with the batches that it holds. This is the only way in which a file
   * becomes loaded, so a crash after a commit, and the loss of all state, need no recovery of their own.
   */
  async catchUp(open: () => Promise<Table>): Promise<Table> {
    for (;;) {
      // Read before the table, so that a table which is behind this has really been dropped or restored.
      const known = await findIngestion(this.database.query, "id", this.ingestion.id);
      if (!known) throw new LakeshiftError(claimLost(this.ingestion.name));
      const table = await this.finder.complete(await open(), known);
      if (known.table_id === table.id && known.last_batch === table.lastBatch) return table;
      const { batches, fromStart } = await batchesSince(table, known);
      const applied = await this.inTurn(async (query, row) => {
        if (row?.table_id !== known.table_id || row.last_batch !== known.last_batch) return false;
        if (fromStart) await this.forgetLoads(query);
        for (const batch of batches) await this.apply(query, batch);
        await query("UPDATE lakeshift.ingestions SET table_id = $2, last_batch = $3 WHERE id = $1", [
          known.id,
          table.id,
          table.lastBatch,
        ]);
        return true;
      });
      if (applied) return table;
    }
  }

  private async forgetLoads(query: Query): Promise<void> {
    const id = [this.ingestion.id];
    await query("DELETE FROM lakeshift.processed_files WHERE ingestion_id = $1 AND status = 'SUCCESS'", id);
    await query(
      "UPDATE lakeshift.processed_files SET loaded_etag = NULL WHERE ingestion_id = $1 AND loaded_etag IS NOT NULL",
      id,
    );
  }

  private async apply(query: Query, batch: Batch): Promise<void> {
    const source = this.ingestion.settings.from.location;
    const files = batch.files.filter(({ path }) => path === source || isInside(source, path));
    if (batch.overwrite) await this.forgetLoads(query);
    await query(
      `INSERT INTO lakeshift.processed_files
         (ingestion_id, run_id, path, size, modified_at, etag, loaded_etag, status, records, bytes_read, ended_at)
       SELECT $1, $2, path, size, to_timestamp("modifiedAt" / 1000.0), etag, etag, 'SUCCESS', records, size,
         to_timestamp($4::bigint / 1000.0) FROM ${FILES}
       ON CONFLICT (ingestion_id, path) DO UPDATE SET run_id = excluded.run_id, size = excluded.size,
         modified_at = excluded.modified_at, etag = excluded.etag, loaded_etag = excluded.etag, status = 'SUCCESS',
         records = excluded.records, bytes_read = excluded.size, ended_at = excluded.ended_at, error_type = NULL,
         error_message = NULL`,
      [this.ingestion.id, batch.run, JSON.stringify(files), batch.writtenAt],
    );
    const total = (key: "records" | "size") => files.reduce((sum, file) => sum + file[key], 0);
    // A ledger that is read again must not count twice.
    await query(
      `UPDATE lakeshift.runs SET files_processed = files_processed + $3, records_ingested = records_ingested + $4,
         bytes_read = bytes_read + $5, last_batch = $6 WHERE ingestion_id = $1 AND id = $2 AND last_batch < $6`,
      [this.ingestion.id, batch.run, files.length, total("records"), total("size"), batch.id],
    );
  }

  private get ids(): string[] {
    return [this.ingestion.id, this.runId];
  }

  private inTurn<T>(work: (query: Query, row: IngestionRow | undefined) => Promise<T>): Promise<T> {
    return withIngestion(this.database, this.ingestion.id, work);
  }
}
