import type { DuckDBType } from "@duckdb/node-api";
import { type Engine, identifier, literal, loadDuckDb, SQL_TYPES, textList } from "../../engines/duckdb.js";
import { arrayOf, type DataType, field, mapOf, struct } from "../../formats/schema.js";
import { columnName } from "../settings/settings.js";
import { unsupported } from "./fetch.js";
import type { SourceColumn, Staged } from "./staged.js";

const TYPES: Record<string, string> = {
  ...Object.fromEntries(Object.entries(SQL_TYPES).map(([delta, sql]) => [sql, delta])),
  ...{ UTINYINT: "short", USMALLINT: "integer", UINTEGER: "long", UBIGINT: "decimal(20,0)", TIMESTAMP_TZ: "timestamp" },
  ...{ TIMESTAMP_S: "timestamp_ntz", TIMESTAMP_MS: "timestamp_ntz", TIMESTAMP_NS: "timestamp_ntz" },
};

export async function stageParquet(path: string, engine: Engine): Promise<Staged> {
  const elements = await engine.query<{ name: string; type: string | null; precision: string | null }>(
    `SELECT name, type, precision FROM parquet_schema(${literal(path)})`,
  );
  // DuckDB would read it as a double.
  const wide = elements.find(({ precision }) => Number(precision) > 38);
  if (wide) throw unsupported(`its column ${wide.name} is a decimal of more than 38 digits`);
  // DuckDB takes these for times without a zone. Hive and Spark write instants in them.
  const instants = new Set(elements.filter(({ type }) => type === "INT96").map(({ name }) => name));

  const { DuckDBTypeId: ids } = loadDuckDb();
  const convert = (type: DuckDBType, name: string): DataType => {
    if (type.typeId === ids.DECIMAL) return `decimal(${type.width},${type.scale})`;
    if (type.typeId === ids.LIST || type.typeId === ids.ARRAY) return arrayOf(convert(type.valueType, "element"));
    if (type.typeId === ids.MAP) return mapOf(convert(type.keyType, "key"), convert(type.valueType, "value"));
    if (type.typeId === ids.STRUCT) {
      return struct(type.entryNames.map((part) => field(part, convert(type.typeForEntry(part), part))));
    }
    return type.typeId === ids.TIMESTAMP && instants.has(name) ? "timestamp" : (TYPES[ids[type.typeId]] ?? "string");
  };

  const scan = (paths: readonly string[]) => `read_parquet(${textList(paths)}, hive_partitioning = false)`;
  const stored = await engine.typesOf(`SELECT * FROM ${scan([path])}`);
  // These would hide the columns by which DuckDB tells which file and row a value is from.
  const clash = stored.find(({ name }) => /^file_(index|row_number)$/i.test(name));
  if (clash) throw unsupported(`it has a column named ${clash.name}, which DuckDB reserves`);
  const columns = stored.map(({ name, type: duckType }): SourceColumn => {
    const type = convert(duckType, name);
    const column = { name: columnName(name), types: [type], typed: true, plainNumbers: true };
    if (duckType.typeId === ids.SQLNULL) return { name: column.name, sql: "NULL::VARCHAR" };
    // Through text, nanoseconds that would be lost do not fit.
    if (duckType.typeId === ids.TIMESTAMP_NS) return { ...column, sql: `CAST(${identifier(name)} AS VARCHAR)` };
    return { ...column, sql: identifier(name), native: type };
  });
  return { path, scan, columns, position: { sql: "file_row_number + 1", unit: "row" } };
}
