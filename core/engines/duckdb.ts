import { availableParallelism, totalmem } from "node:os";
import { join } from "node:path";
import type * as DuckDb from "@duckdb/node-api";
import { DUCKDB, loadPeer } from "../base/peers.js";
import { type DataType, decimalOf } from "../formats/schema.js";

const DISK_FAULT =
  /No space left|Too many open files|^IO Error.*(Could not write|Failed to create|quota exceeded|File too large|Read-only file system|Permission denied|Input\/output error)/s;

export function loadDuckDb(): typeof DuckDb {
  return loadPeer(DUCKDB, "ingestion");
}

/** A query failed. For one that reads users' files, this is the usual sign of a bad file. */
export class EngineError extends Error {
  /** Whether the machine or the query is at fault, so that no file should be blamed. */
  get isOfMachine(): boolean {
    return /^(Out of Memory|FATAL|INTERNAL|Parser)/.test(this.message) || DISK_FAULT.test(this.message);
  }
}

export interface Engine {
  /** Values are as JSON holds them, so a 64-bit integer is text. */
  query<Row = Record<string, unknown>>(sql: string): Promise<Row[]>;
  typesOf(sql: string): Promise<{ name: string; type: DuckDb.DuckDBType }[]>;
  close(): void;
}

/** DuckDB, confined to the scratch folder. It only ever sees files that were staged there under plain names. */
export async function openEngine(scratch: string): Promise<Engine> {
  const memory = Math.min(totalmem(), process.constrainedMemory?.() || Number.POSITIVE_INFINITY);
  const instance = await loadDuckDb().DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    preserve_insertion_order: "false",
    enable_external_file_cache: "false",
    // It would compute the rare spellings of a value for every row, which is thirty times slower.
    disabled_optimizers: "common_subexpressions",
    threads: String(availableParallelism()),
    memory_limit: `${Math.round(memory / 2e6)}MB`,
    temp_directory: join(scratch, "spill"),
  });
  const connection = await instance.connect();
  await connection.run(
    `SET TimeZone = 'UTC'; SET allowed_directories = [${literal(scratch)}]; SET enable_external_access = false`,
  );
  const run = (sql: string) =>
    connection.runAndReadAll(sql).catch((error: Error) => Promise.reject(new EngineError(error.message)));
  return {
    query: async <Row>(sql: string) => (await run(sql)).getRowObjectsJson() as Row[],
    async typesOf(sql) {
      const result = await run(`${sql} LIMIT 0`);
      return result.columnTypes().map((type, index) => ({ name: result.columnName(index), type }));
    },
    close() {
      connection.closeSync();
      instance.closeSync();
    },
  };
}

export function literal(text: string | null): string {
  return text === null ? "NULL" : `'${text.replaceAll("'", "''").replaceAll("\0", "' || chr(0) || '")}'`;
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function textList(texts: readonly (string | null)[]): string {
  return `[${texts.map(literal).join(", ")}]::VARCHAR[]`;
}

export const SQL_TYPES: Record<string, string> = {
  boolean: "BOOLEAN",
  byte: "TINYINT",
  short: "SMALLINT",
  integer: "INTEGER",
  long: "BIGINT",
  float: "FLOAT",
  double: "DOUBLE",
  string: "VARCHAR",
  binary: "BLOB",
  date: "DATE",
  timestamp: "TIMESTAMPTZ",
  timestamp_ntz: "TIMESTAMP",
};

export function sqlType(type: DataType): string {
  if (typeof type === "string") return decimalOf(type) ? type : String(SQL_TYPES[type]);
  if (type.type === "array") return `${sqlType(type.elementType)}[]`;
  if (type.type === "map") return `MAP(${sqlType(type.keyType)}, ${sqlType(type.valueType)})`;
  return `STRUCT(${type.fields.map((part) => `${identifier(part.name)} ${sqlType(part.type)}`).join(", ")})`;
}
