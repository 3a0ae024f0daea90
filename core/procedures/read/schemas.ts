import { resolve } from "node:path";
import { LakeshiftError } from "../../base/errors.js";
import { SqlSyntaxError, Tokens } from "../../sql/tokens.js";
import type { Column } from "../../sql/tree.js";
import { parseColumns } from "../../sql/types.js";
import { readText } from "./text.js";

/** In Hive DDL: `id bigint, name string`. */
export interface TableSchema {
  columns: string;
  partitionBy?: string;
}

export interface Schema {
  /** The partition columns come last. */
  columns: Column[];
  partitionBy: string[];
}

const schemaOf = (columns: Column[], partitions: Column[]): Schema => ({
  columns: [...columns, ...partitions.filter(({ name }) => !columns.some((it) => it.name === name))],
  partitionBy: partitions.map(({ name }) => name),
});

/** The tables' columns, by old and new name. Of a DDL file only the column lists of CREATE TABLE are read. */
export function readSchemas(
  files: readonly string[],
  root: string,
  encoding: string | undefined,
  tables: Readonly<Record<string, { to: string; schema?: TableSchema }>>,
): Map<string, Schema> {
  const schemas = new Map<string, Schema>();
  const add = (name: string, schema: Schema) =>
    schemas.set(name, schema).set(Object.hasOwn(tables, name) ? (tables[name]?.to ?? name) : name, schema);
  for (const [name, { schema }] of Object.entries(tables)) {
    const parse = (list = "") => reading(name, () => parseColumns(new Tokens(`(${list})`, name)));
    if (schema) add(name, schemaOf(parse(schema.columns), parse(schema.partitionBy)));
  }
  for (const file of files) {
    const tokens = new Tokens(readText(resolve(root, file), file, encoding, []).replace(/\r\n?/g, "\n"), file);
    while (tokens.peek().kind !== "end") {
      if (tokens.accept("create table", "create external table", "create transactional table")) {
        reading(file, () => {
          tokens.accept("if not exists");
          const parts = tokens.dottedName("a table");
          const columns = parseColumns(tokens);
          tokens.skipTo("partitioned by", "create");
          const schema = schemaOf(columns, tokens.accept("partitioned by") ? parseColumns(tokens) : []);
          add(parts.join("."), schema);
          if (!schemas.has(parts.at(-1) as string)) add(parts.at(-1) as string, schema);
        });
      } else tokens.next();
    }
  }
  return schemas;
}

function reading<T>(file: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof SqlSyntaxError)) throw error;
    const subject = `${file}:${error.token.line}:${error.token.column}`;
    throw new LakeshiftError({
      code: "PROCEDURE_SYNTAX",
      subject,
      reason: error.message,
      next: "Give each table as CREATE TABLE with a list of columns.",
    });
  }
}
