import { LakeshiftError, type Problem, problemOf } from "../base/errors.js";
import type { OnProgress } from "../base/progress.js";
import { redact, type Written } from "../base/references.js";
import type { Connections } from "../catalogs/connections.js";
import { performRun, type RunContext } from "./run.js";
import { checkSettings, type Ingestion, tableFormatOf, tableTitle } from "./settings/settings.js";
import type { FileStatus } from "./source/discover.js";
import type { Database } from "./state/database.js";
import { countFiles, retryFiles } from "./state/files.js";
import { type IngestionRow, saveIngestion } from "./state/ingestions.js";
import { stateOf, withState } from "./state/open.js";
import { type StartedRun, startRun } from "./state/runs.js";

/** The keys of a manifest's ingestion and its `catalog`. Paths are relative to the working folder. */
export interface IngestOptions extends Omit<Written<Ingestion>, "name" | "state"> {
  /** Default: one made of the source and the table. */
  name?: string;
  /** A `postgres://` URL, a folder or `embedded`. Default: `LAKESHIFT_STATE`, else `embedded` for a table on disk. */
  state?: string;
  onProgress?: OnProgress;
}

export interface IngestResult {
  name: string;
  runId: string;
  /** `FAILED` when any file failed. The others are loaded all the same, unless the mode is `overwrite`. */
  status: "SUCCESS" | "FAILED";
  table: string;
  tableFormat: "iceberg" | "delta";
  /** The table's folder. Absent while there is no table. */
  location?: string;
  /** What this run loaded. */
  loaded: { files: number; records: number; bytes: number };
  /** One for each file that failed in this run. */
  errors: Problem[];
  /** All files on record, by status. */
  files: Record<FileStatus, number>;
}

interface RunOptions extends Pick<IngestOptions, "state" | "onProgress"> {
  trigger: string;
  /** Failed files to reset first, or true for all. */
  retry?: true | readonly string[];
}

export async function runIngestion(
  ingestion: Ingestion,
  connections: Connections,
  { state, trigger, retry, onProgress }: RunOptions,
): Promise<IngestResult> {
  checkSettings(ingestion);
  return withState(stateOf(ingestion, connections, state), async (database) => {
    const row = await saveIngestion(database, ingestion);
    if (retry) await retryFiles(database, row.id, retry === true ? undefined : retry);
    return completeRun(await beginRun(database, row, trigger), { database, ingestion: row, connections, onProgress });
  });
}

export function beginRun(database: Database, ingestion: IngestionRow, trigger: string): Promise<StartedRun> {
  if (!ingestion.paused) return startRun(database, ingestion, trigger);
  throw new LakeshiftError({
    code: "INGESTION_PAUSED",
    subject: ingestion.name,
    reason: "this ingestion is paused",
    next: "Resume it on the server's page, or with POST /api/v1/ingestions/{id}/resume.",
  });
}

/** Does the run's work and records its end, whatever that is. */
export async function completeRun(
  run: StartedRun,
  context: Omit<RunContext, "runId" | "onFailure">,
): Promise<IngestResult> {
  const { database, ingestion } = context;
  const errors: Problem[] = [];
  const table = await performRun({ ...context, runId: run.row.id, onFailure: (problem) => errors.push(problem) }).catch(
    async (error) => {
      const problem = problemOf(error, ingestion.name);
      await run.end([...errors, { ...problem, reason: redact(problem.reason) }]).catch(() => {});
      throw error;
    },
  );
  const ended = await run.end(errors);
  return {
    name: ingestion.name,
    runId: ended.id,
    status: errors.length > 0 ? "FAILED" : "SUCCESS",
    table: tableTitle(ingestion.settings),
    tableFormat: tableFormatOf(ingestion.settings),
    location: table.id ? table.root : undefined,
    loaded: { files: ended.files_processed, records: ended.records_ingested, bytes: ended.bytes_read },
    errors,
    files: await countFiles(database.query, ingestion.id),
  };
}
