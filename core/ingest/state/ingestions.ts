import { isDeepStrictEqual } from "node:util";
import type { Ingestion } from "../settings/settings.js";
import type { Database, Query } from "./database.js";

export interface IngestionRow {
  id: string;
  name: string;
  settings: Ingestion;
  paused: boolean;
  /** The table and the newest of its batches that the files' rows reflect. */
  table_id: string;
  last_batch: number;
  created_at: Date;
  updated_at: Date;
}

export async function findIngestion(query: Query, by: "id" | "name", value: string): Promise<IngestionRow | undefined> {
  return (await query<IngestionRow>(`SELECT * FROM lakeshift.ingestions WHERE ${by} = $1`, [value]))[0];
}

export function listIngestions(query: Query): Promise<IngestionRow[]> {
  return query("SELECT * FROM lakeshift.ingestions ORDER BY name");
}

/** Undefined when the name is taken. */
export async function createIngestion(query: Query, settings: Ingestion): Promise<IngestionRow | undefined> {
  const [row] = await query<IngestionRow>(
    "INSERT INTO lakeshift.ingestions (name, settings) VALUES ($1, $2::text::jsonb) ON CONFLICT DO NOTHING RETURNING *",
    [settings.name, JSON.stringify(settings)],
  );
  return row;
}

/** Changes of many files' rows take turns in this, and so cannot deadlock. Claims skip what it has locked. */
export function withIngestion<T>(
  database: Database,
  id: string,
  work: (query: Query, row: IngestionRow | undefined) => Promise<T>,
): Promise<T> {
  return database.transaction(async (query) => {
    const [row] = await query<IngestionRow>("SELECT * FROM lakeshift.ingestions WHERE id = $1 FOR NO KEY UPDATE", [id]);
    return work(query, row);
  });
}

export function sameSettings(stored: unknown, given: unknown): boolean {
  return isDeepStrictEqual(stored, JSON.parse(JSON.stringify(given)));
}

/** Creates or updates. New settings may suit files that the old ones failed, so those are discovered afresh. */
export async function saveIngestion(database: Database, settings: Ingestion): Promise<IngestionRow> {
  const found =
    (await createIngestion(database.query, settings)) ?? (await findIngestion(database.query, "name", settings.name));
  if (!found) return saveIngestion(database, settings);
  if (sameSettings(found.settings, settings)) return found;
  return withIngestion(database, found.id, async (query) => {
    const notLoaded = "ingestion_id = $1 AND status IN ('DISCOVERED', 'FAILED', 'SKIPPED')";
    await query(`DELETE FROM lakeshift.processed_files WHERE ${notLoaded} AND loaded_etag IS NULL`, [found.id]);
    await query(
      `UPDATE lakeshift.processed_files SET status = 'SUCCESS', etag = loaded_etag, retry_count = 0, error_type = NULL,
         error_message = NULL WHERE ${notLoaded}`,
      [found.id],
    );
    // Only batches' files under the source are on record, so another source means reading the ledger again.
    const moved = found.settings.from.location !== settings.from.location;
    const [row] = await query<IngestionRow>(
      `UPDATE lakeshift.ingestions SET settings = $2::text::jsonb, updated_at = now() ${moved ? ", table_id = ''" : ""}
       WHERE id = $1 RETURNING *`,
      [found.id, JSON.stringify(settings)],
    );
    return row ?? found;
  });
}

export async function setPaused(query: Query, id: string, paused: boolean): Promise<void> {
  await query("UPDATE lakeshift.ingestions SET paused = $2, updated_at = now() WHERE id = $1", [id, paused]);
}

export function deleteIngestion(database: Database, id: string): Promise<void> {
  return withIngestion(database, id, async (query) => {
    await query("DELETE FROM lakeshift.ingestions WHERE id = $1", [id]);
    await query("DELETE FROM lakeshift.file_counts WHERE ingestion_id = $1", [id]);
  });
}
