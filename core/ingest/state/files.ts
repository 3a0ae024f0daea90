import { invalidSetting } from "../settings/settings.js";
import { FILE_STATUSES, type FileStatus, type KnownFile } from "../source/discover.js";
import type { Database, Query } from "./database.js";
import { withIngestion } from "./ingestions.js";

export interface FileRow {
  path: string;
  size: number;
  modified_at: Date;
  etag: string;
  /** The version whose rows the table holds, which differs from `etag` until a changed file is loaded. */
  loaded_etag: string | null;
  status: FileStatus;
  run_id: string | null;
  discovered_at: Date;
  started_at: Date | null;
  ended_at: Date | null;
  records: number | null;
  bytes_read: number | null;
  error_type: string | null;
  error_message: string | null;
  retry_count: number;
}

export interface FileFilter {
  status?: FileStatus;
  /** The start of the full path. */
  path?: string;
  /** The start of the file's name, in any letter case. */
  name?: string;
  /** The last path of the page before. */
  after?: string;
  limit: number;
}

const COLUMNS = `path, size, modified_at, etag, loaded_etag, status, run_id, discovered_at, started_at, ended_at,
  records, bytes_read, error_type, error_message, retry_count`;
const nameOf = (path: string) => `lower(split_part(${path}, '/', -1))`;

/** A page in the order of an index, so that its cost does not grow with the number of files. */
export function listFiles(query: Query, ingestionId: string, filter: FileFilter): Promise<FileRow[]> {
  const values: unknown[] = [ingestionId, filter.limit];
  const bind = (value: string) => `$${values.push(value)}::text COLLATE "C"`;
  const startsWith = (column: string, start: string) =>
    `${column} >= ${start} AND ${column} < ${start} || chr(1114111)`;
  const keyOf = (path: string) => (filter.name ? `${nameOf(path)}, ${path}` : path);
  const conditions = [
    "ingestion_id = $1",
    filter.status && `status = $${values.push(filter.status)}`,
    filter.path && startsWith("path", bind(filter.path)),
    filter.name && startsWith(nameOf("path"), `lower(${bind(filter.name)})`),
    filter.after && `(${keyOf("path")}) > (${keyOf(bind(filter.after))})`,
  ];
  return query(
    `SELECT ${COLUMNS} FROM lakeshift.processed_files WHERE ${conditions.filter(Boolean).join(" AND ")}
     ORDER BY ${keyOf("path")} LIMIT $2`,
    values,
  );
}

export async function findFiles(query: Query, ingestionId: string, paths: string[]): Promise<Map<string, KnownFile>> {
  const rows = await query<KnownFile>(
    `SELECT f.* FROM unnest($2::text[]) wanted (path), LATERAL (SELECT path, etag, loaded_etag, status, retry_count
       FROM lakeshift.processed_files WHERE ingestion_id = $1 AND path = wanted.path LIMIT 1) f`,
    [ingestionId, paths],
  );
  return new Map(rows.map((row) => [row.path, row]));
}

export async function countFiles(query: Query, ingestionId: string): Promise<Record<FileStatus, number>> {
  const rows = await query<{ status: FileStatus; files: number }>(
    "SELECT status, sum(files)::bigint AS files FROM lakeshift.file_counts WHERE ingestion_id = $1 GROUP BY 1",
    [ingestionId],
  );
  const counts = FILE_STATUSES.map((status) => [status, rows.find((row) => row.status === status)?.files ?? 0]);
  return Object.fromEntries(counts);
}

/** Gives failed files, or those of them that are named, a fresh start. It returns their number. */
export function retryFiles(database: Database, ingestionId: string, paths?: readonly string[]): Promise<number> {
  return withIngestion(database, ingestionId, async (query) => {
    const known = await findFiles(query, ingestionId, [...(paths ?? [])]);
    const unknown = paths?.find((path) => !known.has(path));
    if (unknown) {
      const next = "Give its path as the list of files shows it.";
      throw invalidSetting(unknown, "no such file is on record, so it cannot be retried", next);
    }
    const reset = await query(
      `UPDATE lakeshift.processed_files SET status = 'DISCOVERED', retry_count = 0, error_type = NULL, error_message = NULL
       WHERE ingestion_id = $1 AND status = 'FAILED' ${paths ? "AND path = ANY($2::text[])" : ""} RETURNING 1`,
      [ingestionId, ...(paths ? [paths] : [])],
    );
    return reset.length;
  });
}
