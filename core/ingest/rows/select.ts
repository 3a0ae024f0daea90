import { identifier, literal, sqlType } from "../../engines/duckdb.js";
import { formatHiveType } from "../../formats/hive/types.js";
import type { Field } from "../../formats/schema.js";
import { columnName, RESCUED, SOURCE_ETAG, SOURCE_FILE } from "../settings/settings.js";
import type { Layout } from "../tables/types.js";
import { convert, misfit } from "./conversion.js";
import { columnsOf, type Input, rowsOf } from "./input.js";
import type { WorkingSchema } from "./schema.js";

/** A partition value becomes a folder's name in the scratch folder, two hex digits to a byte. */
const LONGEST_PARTITION_VALUE = 120;

/** One way in which a row can fail to fit. */
export interface Check {
  column: string;
  test: string;
  text: string;
  complaint: string;
}

/** How the rows of files that are staged alike become the table's. */
export interface Projection {
  /** The query. It fails at the first value that does not fit. */
  sql: string;
  /** To find that value, over `rowsOf`. */
  checks: Check[];
}

export function project(inputs: readonly Input[], schema: WorkingSchema, layout: Layout, rescues: boolean): Projection {
  const [input] = inputs as [Input];
  const sources = new Map(columnsOf(input).map((column) => [column.name, column]));
  const checks: Check[] = [];
  const rescued: [name: string, text: string][] = [];
  const fail = "error('a value does not fit')";

  const columnSql = ({ name, type, nullable }: Field): string => {
    const key = columnName(name);
    if (key === SOURCE_FILE || key === SOURCE_ETAG) return key.slice(1);
    const source = sources.get(key);
    sources.delete(key);
    const nothing = { value: `NULL::${sqlType(type)}`, blank: "true", text: "NULL" };
    const conversion = source ? convert(source, type, schema.spellingOf(input, source)) : nothing;
    const { value, blank, text } = conversion;
    const check = (test: string, complaint: string) => checks.push({ column: name, test, text, complaint });
    let result = value;
    if (source && value !== text) {
      if (rescues) rescued.push([key, `CASE WHEN ${misfit(conversion)} THEN ${text} END`]);
      else {
        check(misfit(conversion), `does not fit its type, ${formatHiveType(type)}`);
        result = `coalesce(${value}, CASE WHEN NOT (${blank}) THEN ${fail} END)`;
      }
    }
    if (!nullable) {
      check(`${value} IS NULL`, "is missing, and the table requires it");
      result = `coalesce(${result}, ${fail})`;
    }
    if (type === "string" && layout.partitioning.some(({ column }) => column === name)) {
      // Delta reads an empty partition value as null.
      const test = `strlen(${value}) NOT BETWEEN ${layout.storesPartitionColumns ? 0 : 1} AND ${LONGEST_PARTITION_VALUE}`;
      check(test, `cannot be a partition value, being empty or longer than ${LONGEST_PARTITION_VALUE} bytes`);
      result = `CASE WHEN ${test} THEN ${fail} ELSE ${result} END`;
    }
    return result;
  };

  const values = layout.columns.map(({ field }) => (field.name === RESCUED ? "" : columnSql(field)));
  for (const source of sources.values()) rescued.push([source.name, convert(source, "string", { type: "table" }).text]);
  const pairs = rescued.map(([name, text]) => `${literal(name)}, ${text}`);
  // Merging into an empty object drops the nulls.
  const json = `nullif(CAST(json_merge_patch('{}', json_object(${pairs.join(", ")})) AS VARCHAR), '{}')`;
  const columns = layout.columns.map(
    ({ field }, index) => `${values[index] || (rescues ? json : "NULL::VARCHAR")} AS ${identifier(field.name)}`,
  );
  return { sql: `SELECT ${columns.join(", ")} FROM ${rowsOf(inputs)}`, checks };
}
