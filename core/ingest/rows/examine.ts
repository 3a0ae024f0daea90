import { hasCode } from "../../base/errors.js";
import { type Engine, EngineError } from "../../engines/duckdb.js";
import { FileFault, malformed, type SourceColumn, shown } from "../read/staged.js";
import type { Ingestion } from "../settings/settings.js";
import type { Layout, Table } from "../tables/types.js";
import { ambiguous, findSpellings } from "./evidence.js";
import { allowedTypes, INFERRED, kindOf } from "./inference.js";
import { columnsOf, type Input, rowsOf } from "./input.js";
import type { WorkingSchema } from "./schema.js";
import { type Check, project } from "./select.js";

export interface RowContext {
  ingestion: Ingestion;
  table: Table;
  engine: Engine;
}

export function isFileError(error: unknown): error is EngineError {
  return error instanceof EngineError && !error.isOfMachine;
}

/** Whether the file would load as things stand. */
export async function fitsAsItIs(input: Input, schema: WorkingSchema, context: RowContext): Promise<boolean> {
  const { sql } = project([input], schema, layoutOf(schema, context), rescuesIn(context));
  // Only a query that needs every column reads all that a write would.
  return context.engine.query(`SELECT bit_xor(hash(COLUMNS(*))) FROM (${sql})`).then(
    () => true,
    (error) => (isFileError(error) ? false : Promise.reject(error)),
  );
}

/**
 * Reads the file closely: how it spells its values, which types its new columns can have, and that all of it fits.
 * It returns the schema with those columns, or throws what is wrong with the file.
 */
export async function examine(input: Input, schema: WorkingSchema, context: RowContext): Promise<WorkingSchema> {
  try {
    return await examineAsStaged(input, schema, context);
  } catch (error) {
    if (!isFileError(error) && !(error instanceof FileFault)) throw error;
    if (input.staged.tidy) {
      input.staged = await input.staged.tidy();
      return examine(input, schema, context);
    }
    throw error instanceof FileFault ? error : unreadable(error, input.staged.path);
  }
}

export function unreadable(error: EngineError, path: string): FileFault {
  const [cause = ""] = error.message
    .replaceAll(path, "…")
    .replace(/^[\w ]+ Error: /, "")
    .split("\n");
  return malformed(`it cannot be read: ${cause}`, "Check that it is whole, and in the format that its name says.");
}

async function examineAsStaged(input: Input, schema: WorkingSchema, context: RowContext): Promise<WorkingSchema> {
  const { engine, ingestion } = context;
  const [anyRow] = await engine.query(`SELECT 1 FROM ${rowsOf([input])} LIMIT 1`);
  input.spellings = new Map();
  if (!anyRow) return schema;

  const open = schema.openColumns(input);
  const isOpen = ({ name }: SourceColumn) => open.some((column) => column.name === name);
  const spelled = columnsOf(input).filter(
    (column) => !column.typed && (isOpen(column) || kindOf(schema.fixedType(column.name))),
  );
  const findings = await findSpellings(engine, input, spelled, ingestion.options ?? {});
  for (const [name, { spelling }] of findings)
    if (Object.keys(spelling).length > 0) input.spellings.set(name, spelling);
  const next = schema.narrowed(await allowedTypes(input, open, schema, engine));

  const doubts = spelled.flatMap((column) => {
    const { name, sql: text, types = INFERRED } = column;
    const { of, test = "" } = findings.get(name)?.doubt ?? {};
    const kind = kindOf(next.fixedType(name) ?? next.fields.find((field) => field.name === name)?.type);
    const matters = of === "year" ? kind === "date" || (isOpen(column) && types.includes("date")) : of === kind;
    return of && matters ? { column: name, test, text, of } : [];
  });
  const doubt = await firstFailure(input, doubts, engine);
  if (doubt) throw ambiguous(doubt.check.of, doubt.place, doubt.check.column, doubt.value ?? "");

  if (await fitsAsItIs(input, next, context)) return next;
  const { checks, sql } = project([input], next, layoutOf(next, context), rescuesIn(context));
  const failure = await firstFailure(input, checks, engine);
  if (!failure) return engine.query(`SELECT bit_xor(hash(COLUMNS(*))) FROM (${sql})`).then(() => next);
  const { place, value, check } = failure;
  throw new FileFault({
    code: "VALUE_DOES_NOT_FIT",
    reason: `${place}: ${value === null ? "the value" : shown(value)} in the column ${check.column} ${check.complaint}`,
    next: "Correct the file, describe it with options such as `dateFormat` or `nullValues`, or set `schemaEvolution: rescue`.",
  });
}

async function firstFailure<C extends Pick<Check, "test" | "text">>(
  input: Input,
  checks: readonly C[],
  engine: Engine,
) {
  if (checks.length === 0) return undefined;
  const cases = checks.map(({ test, text }, index) => `WHEN ${test} THEN {index: ${index}, value: ${text}::VARCHAR}`);
  const [row] = await engine.query<{ position: string; failure: { index: number; value: string | null } }>(
    `SELECT position, CASE ${cases.join(" ")} END AS failure FROM ${rowsOf([input], true)}
     WHERE failure IS NOT NULL ORDER BY position LIMIT 1`,
  );
  const place = `${input.staged.position?.unit} ${row?.position}`;
  return row && { check: checks[row.failure.index] as C, value: row.failure.value, place };
}

export function rescuesIn({ ingestion }: RowContext): boolean {
  return ingestion.schemaEvolution === "rescue";
}

/** Partitioning may name a column that only a later file brings, so it cannot be judged by one file. */
function layoutOf({ fields }: WorkingSchema, { table }: RowContext): Layout {
  try {
    return table.layout(fields);
  } catch (error) {
    if (!hasCode(error, "INGESTION_INVALID") && !hasCode(error, "PARTITION_TYPE_UNSUPPORTED")) throw error;
    return { columns: fields.map((field) => ({ field })), partitioning: [], storesPartitionColumns: true };
  }
}
