import { formatTooNew } from "../../base/errors.js";
import type { Database, Query } from "./database.js";

const counting = (event: string, tables: string, rows: string) => [
  `CREATE FUNCTION lakeshift.count_${event}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
     INSERT INTO lakeshift.file_counts SELECT ingestion_id, status, sum(n) FROM (${rows}) changes GROUP BY 1, 2
       HAVING sum(n) <> 0;
     RETURN NULL;
   END $$`,
  `CREATE TRIGGER count_${event} AFTER ${event} ON lakeshift.processed_files REFERENCING ${tables}
     FOR EACH STATEMENT EXECUTE FUNCTION lakeshift.count_${event}()`,
];
const ARRIVED = "SELECT ingestion_id, status, 1 AS n FROM arrived";
const GONE = "SELECT ingestion_id, status, -1 AS n FROM gone";

/** The state's format is the number of these that it has had. A released one never changes. */
const MIGRATIONS: string[][] = [
  [
    `CREATE TABLE lakeshift.ingestions (
       id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
       name text COLLATE "C" NOT NULL UNIQUE,
       settings jsonb NOT NULL,
       paused boolean NOT NULL DEFAULT false,
       table_id text NOT NULL DEFAULT '',
       last_batch bigint NOT NULL DEFAULT 0,
       created_at timestamptz NOT NULL DEFAULT now(),
       updated_at timestamptz NOT NULL DEFAULT now())`,
    `CREATE TABLE lakeshift.runs (
       id uuid PRIMARY KEY,
       ingestion_id uuid NOT NULL REFERENCES lakeshift.ingestions ON DELETE CASCADE,
       status text NOT NULL DEFAULT 'RUNNING' CHECK (status IN ('RUNNING', 'SUCCESS', 'FAILED')),
       trigger text NOT NULL,
       started_at timestamptz NOT NULL DEFAULT now(),
       claimed_until timestamptz NOT NULL,
       ended_at timestamptz,
       last_batch bigint NOT NULL DEFAULT 0,
       files_processed bigint NOT NULL DEFAULT 0,
       files_failed bigint NOT NULL DEFAULT 0,
       records_ingested bigint NOT NULL DEFAULT 0,
       bytes_read bigint NOT NULL DEFAULT 0,
       errors jsonb NOT NULL DEFAULT '[]')`,
    "CREATE INDEX runs_by_time ON lakeshift.runs (ingestion_id, started_at DESC)",
    `CREATE TABLE lakeshift.processed_files (
       ingestion_id uuid NOT NULL REFERENCES lakeshift.ingestions ON DELETE CASCADE,
       path text COLLATE "C" NOT NULL,
       size bigint NOT NULL,
       modified_at timestamptz NOT NULL,
       etag text NOT NULL,
       loaded_etag text,
       status text NOT NULL CHECK (status IN ('DISCOVERED', 'PROCESSING', 'SUCCESS', 'FAILED', 'SKIPPED')),
       run_id uuid,
       discovered_at timestamptz NOT NULL DEFAULT now(),
       started_at timestamptz,
       ended_at timestamptz,
       records bigint,
       bytes_read bigint,
       error_type text,
       error_message text,
       retry_count integer NOT NULL DEFAULT 0,
       PRIMARY KEY (ingestion_id, path))`,
    "CREATE INDEX files_by_status ON lakeshift.processed_files (ingestion_id, status, path)",
    `CREATE INDEX files_by_name ON lakeshift.processed_files (ingestion_id, lower(split_part(path, '/', -1)), path)`,
    `CREATE INDEX unloaded_by_name ON lakeshift.processed_files
       (ingestion_id, status, lower(split_part(path, '/', -1)), path) WHERE status IN ('FAILED', 'SKIPPED')`,
    // Counting a million files takes too long for a reply. Changes are appended here, so that no writer waits.
    "CREATE TABLE lakeshift.file_counts (ingestion_id uuid NOT NULL, status text NOT NULL, files bigint NOT NULL)",
    "CREATE INDEX counts_by_ingestion ON lakeshift.file_counts (ingestion_id)",
    ...counting("insert", "NEW TABLE AS arrived", ARRIVED),
    ...counting("update", "OLD TABLE AS gone NEW TABLE AS arrived", `${ARRIVED} UNION ALL ${GONE}`),
    ...counting("delete", "OLD TABLE AS gone", GONE),
  ],
];

/** 0 for a database that holds no state yet. */
export async function formatOf(query: Query): Promise<number> {
  const [table] = await query("SELECT 1 FROM pg_tables WHERE schemaname = 'lakeshift' AND tablename = 'migrations'");
  const rows = table ? await query<{ version: number }>("SELECT version FROM lakeshift.migrations") : [];
  const format = Math.max(0, ...rows.map(({ version }) => version));
  if (format <= MIGRATIONS.length) return format;
  throw formatTooNew("the ingestion state", "its database", format);
}

export async function migrate(database: Database): Promise<void> {
  if ((await formatOf(database.query)) === MIGRATIONS.length) return;
  await database.transaction(async (query) => {
    await query("SELECT pg_advisory_xact_lock(hashtextextended('lakeshift.migrations', 0))");
    const format = await formatOf(query);
    if (format === 0) {
      const [schema] = await query("SELECT 1 FROM pg_namespace WHERE nspname = 'lakeshift'");
      if (!schema) await query("CREATE SCHEMA lakeshift");
      await query("CREATE TABLE lakeshift.migrations (version integer PRIMARY KEY, at timestamptz DEFAULT now())");
    }
    for (let version = format + 1; version <= MIGRATIONS.length; version++) {
      for (const statement of MIGRATIONS[version - 1] ?? []) await query(statement);
      await query("INSERT INTO lakeshift.migrations (version) VALUES ($1)", [version]);
    }
  });
}
