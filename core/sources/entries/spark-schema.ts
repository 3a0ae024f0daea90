import { LakeshiftError } from "../../base/errors.js";
import type { HiveTable } from "../../catalogs/hive-table.js";
import { type Column, formatHiveType } from "../../formats/hive/types.js";
import type { StructType } from "../../formats/schema.js";

const SCHEMA = "spark.sql.sources.schema";

interface Declared {
  columns: Column[];
  partitionKeys: Column[];
}

/**
 * The table's columns. Spark keeps its own schema in parameters, with the letter case and the types that Hive lacks.
 * It is the only one when Hive's is a dummy; otherwise it can be stale, so it only refines columns that still match.
 */
export function declaredColumns(table: HiveTable, subject: string): Declared {
  const spark = sparkColumns(table.parameters, subject);
  if (!spark) return table;
  const find = (name: string) => spark.find((column) => column.name.toLowerCase() === name.toLowerCase());
  const refine = (column: Column) => {
    const twin = find(column.name);
    return twin && comparable(twin.type) === comparable(column.type)
      ? { ...twin, comment: column.comment || twin.comment }
      : column;
  };
  const [first] = table.columns;
  const isDummy = !first || (table.columns.length === 1 && first.name === "col" && first.type === "array<string>");
  if (!isDummy) return { columns: table.columns.map(refine), partitionKeys: table.partitionKeys.map(refine) };

  const names = numbered(table.parameters, `${SCHEMA}.numpartcols`, `${SCHEMA}.partcol`, subject);
  const partitionKeys =
    names?.map((name) => find(name) ?? damaged(subject, `it lacks the partition column ${name}`)) ??
    table.partitionKeys.map((key) => find(key.name) ?? key);
  return { columns: spark.filter((column) => !partitionKeys.includes(column)), partitionKeys };
}

function comparable(type: string): string {
  return type
    .toLowerCase()
    .replace(/[`\s]/g, "")
    .replace(/\btimestamp_ntz\b/g, "timestamp")
    .replace(/\b(var)?char\(\d+\)/g, "string");
}

function sparkColumns(parameters: Record<string, string>, subject: string): Column[] | undefined {
  const text = parameters[SCHEMA] ?? numbered(parameters, `${SCHEMA}.numparts`, `${SCHEMA}.part`, subject)?.join("");
  if (text === undefined) return undefined;
  try {
    // A user-defined type is stored as its `sqlType`.
    const { fields } = JSON.parse(text, (_, value) => (value?.type === "udt" ? value.sqlType : value)) as StructType;
    return fields.map(({ name, type, metadata }) => ({
      name,
      type: formatHiveType(type),
      comment: typeof metadata?.comment === "string" ? metadata.comment : undefined,
    }));
  } catch {
    return damaged(subject, "it is not a schema in JSON");
  }
}

function numbered(parameters: Record<string, string>, countKey: string, prefix: string, subject: string) {
  if (parameters[countKey] === undefined) return undefined;
  const values: string[] = [];
  while (values.length < Number(parameters[countKey])) {
    values.push(parameters[`${prefix}.${values.length}`] ?? damaged(subject, `${prefix}.${values.length} is missing`));
  }
  return values;
}

function damaged(subject: string, reason: string): never {
  throw new LakeshiftError({
    code: "SOURCE_INVALID",
    subject,
    reason: `the schema that Spark keeps in ${SCHEMA} is damaged: ${reason}`,
    next: "Repair the table's parameters, or convert it by `location`.",
  });
}
