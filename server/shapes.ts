import { z } from "zod";
import { loadKeys } from "../core/ingest/settings/schema.js";
import { FILE_STATUSES } from "../core/ingest/source/discover.js";
import type { RunRow } from "../core/ingest/state/runs.js";

const time = z.iso.datetime();
const count = z.number().int();
const limit = z.coerce.number().int().min(1).max(1000).default(100).describe("The most items in the page.");
/** PostgreSQL takes no zero character. */
export const plainText = z
  .string()
  .max(4096)
  .regex(/^[^\0]*$/, "must not hold a zero character");

export const problem = z.object({ code: z.string(), subject: z.string(), reason: z.string(), next: z.string() });

export const settings = z.strictObject(loadKeys);

export const run = z.object({
  id: z.uuid(),
  ingestion_id: z.uuid(),
  status: z.enum(["RUNNING", "SUCCESS", "FAILED"]),
  started_at: time,
  trigger: z.string().describe("`manual` for the API, else `cli`, `pulumi` or `library`."),
  files_processed: count.describe("Files that it has loaded."),
  files_failed: count,
  ended_at: time.optional(),
  duration_seconds: z.number().optional(),
  records_ingested: count.optional(),
  bytes_read: count.optional(),
  errors: z.array(problem).optional().describe("The last 100."),
});

export function runView(row: RunRow): z.infer<typeof run> {
  const { id, ingestion_id, status, started_at, trigger, files_processed, files_failed, ended_at } = row;
  return {
    ...{ id, ingestion_id, status, started_at: started_at.toISOString(), trigger, files_processed, files_failed },
    ...(ended_at && {
      ended_at: ended_at.toISOString(),
      duration_seconds: (ended_at.getTime() - started_at.getTime()) / 1000,
      records_ingested: row.records_ingested,
      bytes_read: row.bytes_read,
      errors: row.errors,
    }),
  };
}

export const ingestion = z.object({
  id: z.uuid(),
  name: z.string(),
  paused: z.boolean(),
  settings,
  files: z.record(z.enum(FILE_STATUSES), count).describe("The files on record, by status."),
  last_run: run.nullable(),
  created_at: time,
  updated_at: time,
});

export const file = z.object({
  path: z.string(),
  size: count,
  modified_at: time,
  etag: z.string(),
  loaded_etag: z.string().nullable().describe("The version whose rows the table holds."),
  status: z.enum(FILE_STATUSES),
  run_id: z.uuid().nullable(),
  discovered_at: time,
  started_at: time.nullable(),
  ended_at: time.nullable(),
  records: count.nullable(),
  bytes_read: count.nullable(),
  error_type: z.string().nullable(),
  error_message: z.string().nullable(),
  retry_count: count,
});

export const fileQuery = z.strictObject({
  status: z.enum(FILE_STATUSES).optional(),
  path: plainText.optional().describe("The start of the path, in full or below the source folder."),
  name: plainText.optional().describe("The start of the file's name, in any letter case."),
  after: plainText.optional().describe("The `next` of the page before."),
  limit,
});

export const runQuery = z.strictObject({
  after: z.guid().optional().describe("The `next` of the page before."),
  limit,
});

export const connectionTest = z.object({
  ok: z.boolean(),
  sample: z.array(z.string()).describe("Some of the matching files."),
  error: problem.optional(),
});

export function page(item: z.ZodType) {
  return z.object({ items: z.array(item), next: z.string().nullable().describe("Null on the last page.") });
}
