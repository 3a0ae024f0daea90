import type { Engine } from "../../engines/duckdb.js";
import { type DataType, decimalOf } from "../../formats/schema.js";
import type { SourceColumn } from "../read/staged.js";
import { convert, misfit, WIDER } from "./conversion.js";
import { type Input, rowsOf } from "./input.js";
import type { WorkingSchema } from "./schema.js";
import type { Spelling } from "./spellings.js";

/** Best first. */
export const INFERRED: DataType[] = ["boolean", "long", "double", "decimal(38,18)", "date", "timestamp", "string"];
const ROWS_SAMPLED = 200;
/** Each test is a large expression, and planning thousands at once takes gigabytes. */
const COLUMNS_AT_ONCE = 100;

export function kindOf(type: DataType | undefined): "date" | "number" | undefined {
  if (typeof type !== "string") return undefined;
  if (/^(date|timestamp)/.test(type)) return "date";
  return decimalOf(type) || /^(byte|short|integer|long|float|double)$/.test(type) ? "number" : undefined;
}

/**
 * The types that hold every value of each column, or nothing for a column without values. They are tried on one value,
 * then on a few rows, and those that are left on all, with the very SQL that will load them.
 */
export async function allowedTypes(
  input: Input,
  columns: readonly SourceColumn[],
  schema: WorkingSchema,
  engine: Engine,
): Promise<Map<string, DataType[] | undefined>> {
  const allowed = new Map<string, DataType[] | undefined>();
  for (const { name, types = [] } of columns) allowed.set(name, [...types, ...(WIDER[String(types[0])] ?? [])]);
  const untyped = columns.filter(({ typed }) => !typed);
  if (untyped.length === 0) return allowed;

  const spellingOf = (column: SourceColumn): Spelling => ({ ...schema.spellingOf(input, column), type: "inferred" });
  const ask = async <T>(aggregates: string[], limit = "") => {
    const sql = `SELECT [${aggregates.join(", ")}] AS answers FROM (FROM ${rowsOf([input])} ${limit})`;
    return (await engine.query<{ answers: (T | null)[] }>(sql))[0]?.answers ?? [];
  };
  const examples = await ask<string>(untyped.map(({ sql }) => `any_value(nullif(trim(${sql}), ''))`));
  untyped.forEach((column, index) => {
    const [example, { name, types = INFERRED }] = [examples[index], column];
    allowed.set(name, example ? types.filter((type) => mightFit(example, type, spellingOf(column))) : undefined);
  });

  for (const limit of [`LIMIT ${ROWS_SAMPLED}`, ""]) {
    const unsure = untyped.filter(({ name }) => allowed.get(name)?.some((type) => type !== "string"));
    for (let start = 0; start < unsure.length; start += COLUMNS_AT_ONCE) {
      const trials = unsure
        .slice(start, start + COLUMNS_AT_ONCE)
        .flatMap((column) => (allowed.get(column.name) ?? []).map((type) => ({ column, type })));
      const tests = trials.map(({ column, type }) => `bool_or(${misfit(convert(column, type, spellingOf(column)))})`);
      const failures = await ask<boolean>(tests, limit);
      for (const { column, type } of trials.filter((_, index) => failures[index])) {
        allowed.set(
          column.name,
          allowed.get(column.name)?.filter((other) => other !== type),
        );
      }
    }
  }
  return allowed;
}

/** False only where the value cannot be of the type. */
function mightFit(value: string, type: DataType, { dateFormat, timestampFormat }: Spelling): boolean {
  const kind = kindOf(type);
  if (kind === "number") return !/[a-df-z:/]/i.test(value) || /^[+-]?(nan|inf)/i.test(value);
  if (kind !== "date") return type !== "boolean" || /^(true|false)$/i.test(value);
  return Boolean(dateFormat ?? timestampFormat) || (/\d{4}/.test(value) && !/^-?\d+([.,]\d+)?$/.test(value));
}
