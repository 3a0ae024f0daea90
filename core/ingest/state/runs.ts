import { randomUUID } from "node:crypto";
import type { Problem } from "../../base/errors.js";
import { DEFAULTS } from "../settings/settings.js";
import type { Database, Query } from "./database.js";
import { type IngestionRow, withIngestion } from "./ingestions.js";

const ERRORS_KEPT = 100;

export interface RunRow {
  id: string;
  ingestion_id: string;
  status: "RUNNING" | "SUCCESS" | "FAILED";
  trigger: string;
  started_at: Date;
  ended_at: Date | null;
  files_processed: number;
  files_failed: number;
  records_ingested: number;
  bytes_read: number;
  errors: Problem[];
}

export interface StartedRun {
  row: RunRow;
  /** Records the end and gives up the run's claims. Only the first call counts. */
  end(errors: readonly Problem[]): Promise<RunRow>;
}

/** Records a run, and renews its claims until it ends. */
export async function startRun(database: Database, ingestion: IngestionRow, trigger: string): Promise<StartedRun> {
  const id = randomUUID();
  const seconds = ingestion.settings.claimTimeoutSeconds ?? DEFAULTS.claimTimeoutSeconds;
  const until = "now() + make_interval(secs => $2)";
  const unlock = await database.holdLock(id);
  const [row] = (await database
    .query(
      `INSERT INTO lakeshift.runs (id, claimed_until, ingestion_id, trigger) VALUES ($1, ${until}, $3, $4) RETURNING *`,
      [id, seconds, ingestion.id, trigger],
    )
    .catch((error) => unlock().then(() => Promise.reject(error)))) as [RunRow];
  // A renewal that fails is made up for by the next, or else costs the claims, which the commit checks.
  const renew = () =>
    database.query(`UPDATE lakeshift.runs SET claimed_until = ${until} WHERE id = $1`, [id, seconds]).catch(() => {});
  const timer = setInterval(renew, Math.min(60_000, seconds * 250)).unref();
  return {
    row,
    async end(errors) {
      clearInterval(timer);
      return withIngestion(database, ingestion.id, async (query) => {
        await endRun(query, id, errors);
        await releaseClaims(query, ingestion.id);
        await query(
          `WITH old AS (DELETE FROM lakeshift.file_counts WHERE ingestion_id = $1 RETURNING *)
           INSERT INTO lakeshift.file_counts SELECT ingestion_id, status, sum(files) FROM old GROUP BY 1, 2`,
          [ingestion.id],
        );
        return (await findRun(query, ingestion.id, id)) ?? row;
      }).finally(unlock);
    },
  };
}

async function endRun(query: Query, id: string, errors: readonly Problem[]): Promise<void> {
  await query(
    `UPDATE lakeshift.runs SET status = $2, ended_at = now(), errors = $3::text::jsonb
     WHERE id = $1 AND status = 'RUNNING'`,
    [id, errors.length > 0 ? "FAILED" : "SUCCESS", JSON.stringify(errors.slice(-ERRORS_KEPT), storable)],
  );
}

/** PostgreSQL stores neither a zero character nor half a surrogate pair, and an error may quote any text. */
export function storable(_key: string, value: unknown): unknown {
  return typeof value === "string" ? value.replace(/[\0\p{Cs}]/gu, "\ufffd") : value;
}

export function claimLost(subject: string): Problem {
  return {
    code: "CLAIM_LOST",
    subject,
    reason: "the run died or stopped renewing its claim, so its files were released",
    next: "Run again. No file is loaded twice.",
  };
}

/** Ends the runs whose process has died or whose claim has run out, and frees their files. */
export function releaseAbandoned(database: Database, { id, name }: IngestionRow): Promise<void> {
  return withIngestion(database, id, async (query) => {
    const abandoned = await query<{ id: string }>(
      `SELECT id FROM lakeshift.runs WHERE ingestion_id = $1 AND status = 'RUNNING'
         AND (claimed_until < now() OR NOT (${database.isLocked("id::text")}))`,
      [id],
    );
    for (const run of abandoned) await endRun(query, run.id, [claimLost(name)]);
    await releaseClaims(query, id);
  });
}

async function releaseClaims(query: Query, ingestionId: string): Promise<void> {
  await query(
    `UPDATE lakeshift.processed_files f SET status = CASE WHEN etag = loaded_etag THEN 'SUCCESS' ELSE 'DISCOVERED' END
     FROM lakeshift.runs r
     WHERE f.ingestion_id = $1 AND f.status = 'PROCESSING' AND r.id = f.run_id AND r.status <> 'RUNNING'`,
    [ingestionId],
  );
}

export async function findRun(query: Query, ingestionId: string, id: string): Promise<RunRow | undefined> {
  return (
    await query<RunRow>("SELECT * FROM lakeshift.runs WHERE ingestion_id = $1 AND id = $2", [ingestionId, id])
  )[0];
}

/** Newest first, from after the run `after`. */
export function listRuns(query: Query, ingestionId: string, limit: number, after?: string): Promise<RunRow[]> {
  return query(
    `SELECT * FROM lakeshift.runs WHERE ingestion_id = $1
     ${after ? "AND (started_at, id) < (SELECT started_at, id FROM lakeshift.runs WHERE id = $3)" : ""}
     ORDER BY started_at DESC, id DESC LIMIT $2`,
    [ingestionId, limit, ...(after ? [after] : [])],
  );
}
