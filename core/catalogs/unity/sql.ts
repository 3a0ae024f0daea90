import { setTimeout as sleep } from "node:timers/promises";
import { LakeshiftError } from "../../base/errors.js";
import { type UnityClient, UnityError } from "./client.js";
import { settingsError } from "./settings.js";

const STATEMENTS = "/api/2.0/sql/statements";
/** A classic warehouse can take several minutes to start. */
const TIMEOUT_MS = 20 * 60_000;
const TRIES = 3;
const PASSING =
  /TEMPORARILY_UNAVAILABLE|SERVICE_UNDER_MAINTENANCE|RESOURCE_EXHAUSTED|DELTA_CONCURRENT|DELTA_METADATA_CHANGED/;

interface Chunk {
  data_array?: (string | null)[][];
  next_chunk_index?: number;
}

interface Statement {
  statement_id: string;
  status: { state: string; error?: { error_code?: string; message?: string } };
  manifest?: { truncated?: boolean; total_row_count?: number; schema?: { columns?: { name: string }[] } };
  result?: Chunk;
}

export interface SqlResult {
  columns: string[];
  rows: (string | null)[][];
}

/** `catalog.schema.table`, or fewer parts, each in backticks. */
export function sqlName(name: string): string {
  return name.split(".").map(sqlIdentifier).join(".");
}

export function sqlIdentifier(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

/** DDL takes no parameters. Spark substitutes `${…}` before it parses, also inside quotes. */
export function sqlText(text: string): string {
  return `'${text.replace(/[\\']/g, "\\$&").replaceAll("${", "\\u0024{")}'`;
}

/** Runs a statement on the warehouse and returns all of its rows. A resent statement can run twice. */
export async function runSql(
  client: UnityClient,
  subject: string,
  statement: string,
  timeoutMs = TIMEOUT_MS,
): Promise<SqlResult> {
  const { warehouseId } = await client.settings();
  if (!warehouseId) {
    throw settingsError(
      subject,
      "this takes SQL, and no warehouse is set",
      "Set `warehouseId` to a SQL warehouse's id.",
    );
  }
  for (let attempt = 1; ; attempt++) {
    const body = { statement, warehouse_id: warehouseId, wait_timeout: "10s", on_wait_timeout: "CONTINUE" };
    const done = await pollUntilDone(client, subject, await client.call(subject, "POST", STATEMENTS, body), timeoutMs);
    const { state, error } = done.status;
    if (state === "SUCCEEDED") return fetchRows(client, subject, done);
    // A failed statement is an HTTP 200 with a coarse code. The SQL error class, if any, is in the message.
    const message = error?.message ?? `the statement ended as ${state}`;
    const code = /(?:\[|ErrorClass=)([A-Z][A-Z_.]+)\]/.exec(message)?.[1] ?? error?.error_code ?? state;
    if (attempt === TRIES || !PASSING.test(`${code} ${error?.error_code}`)) {
      throw new UnityError(subject, 200, code, message.slice(0, 1000));
    }
    await sleep(500 * attempt);
  }
}

async function pollUntilDone(
  client: UnityClient,
  subject: string,
  first: Statement,
  timeoutMs: number,
): Promise<Statement> {
  const path = `${STATEMENTS}/${encodeURIComponent(first.statement_id)}`;
  const deadline = Date.now() + timeoutMs;
  let statement = first;
  for (let pause = 25; ["PENDING", "RUNNING"].includes(statement.status.state); pause = Math.min(5000, pause * 2)) {
    if (Date.now() > deadline) {
      await client.call(subject, "POST", `${path}/cancel`, {}).catch(() => {});
      throw new LakeshiftError({
        code: "SQL_TIMEOUT",
        subject,
        reason: `the statement ${first.statement_id} was still ${statement.status.state} at its time-out, and was cancelled`,
        next: "Check that the warehouse starts and is not overloaded, then run again.",
      });
    }
    await sleep(pause);
    statement = await client.call(subject, "GET", path);
  }
  return statement;
}

async function fetchRows(client: UnityClient, subject: string, statement: Statement): Promise<SqlResult> {
  const { statement_id, manifest = {} } = statement;
  const rows: SqlResult["rows"] = [];
  let index = 0;
  let chunk = statement.result;
  while (chunk) {
    for (const row of chunk.data_array ?? []) rows.push(row);
    if (chunk.next_chunk_index == null || chunk.next_chunk_index <= index) break;
    index = chunk.next_chunk_index;
    chunk = await client.call(
      subject,
      "GET",
      `${STATEMENTS}/${encodeURIComponent(statement_id)}/result/chunks/${index}`,
    );
  }
  if (manifest.truncated || rows.length !== (manifest.total_row_count ?? rows.length)) {
    throw new LakeshiftError({
      code: "SQL_TRUNCATED",
      subject,
      reason: `the warehouse returned only a part of the result (${rows.length} rows)`,
      next: "Narrow the source, then run again.",
    });
  }
  return { columns: manifest.schema?.columns?.map(({ name }) => name) ?? [], rows };
}
