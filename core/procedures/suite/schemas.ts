import { resolve } from "node:path";
import { LakeshiftError } from "../../base/errors.js";
import { readText } from "../sources.js";
import type { Column } from "../syntax/ast.js";
import { columnList } from "../syntax/sql-statements.js";
import { SyntaxFault, Tokens } from "../syntax/tokens.js";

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
    const parse = (list = "") => reading(name, () => columnList(new Tokens(`(${list})`, name)));
    if (schema) add(name, schemaOf(parse(schema.columns), parse(schema.partitionBy)));
  }
  for (const file of files) {
    const t = new Tokens(readText(resolve(root, file), file, encoding, []).replace(/\r\n?/g, "\n"), file);
    while (t.peek().kind !== "end") {
      if (t.accept("create table", "create external table", "create transactional table")) {
        reading(file, () => {
          t.accept("if not exists");
          const parts = t.dottedName("a table");
          const columns = columnList(t);
          t.skipTo("partitioned by", "create");
          const schema = schemaOf(columns, t.accept("partitioned by") ? columnList(t) : []);
          add(parts.join("."), schema);
          if (!schemas.has(parts.at(-1) as string)) add(parts.at(-1) as string, schema);
        });
      } else t.next();
    }
  }
  return schemas;
}

function reading<T>(file: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof SyntaxFault)) throw error;
    const subject = `${file}:${error.token.line}:${error.token.column}`;
    throw new LakeshiftError({
      code: "PROCEDURE_SYNTAX",
      subject,
      reason: error.message,
      next: "Give each table as CREATE TABLE with a list of columns.",
    });
  }
}
