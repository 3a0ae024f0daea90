import type { Expr } from "../../sql/tree.js";
import { find, has, same } from "../../sql/walk.js";
import { outputNames, withColumnNames } from "../analyse/output-names.js";
import type { Assignment, CursorRows, SetBasedStep, StatementOf } from "../syntax/tree.js";
import { column, columnOrName } from "./columns.js";
import type { Context } from "./context.js";
import { dataFrame } from "./frames.js";
import { quote } from "./layout.js";
import { convert, tableName, value } from "./values.js";

const strings = (names: readonly string[]) => `[${names.map(quote).join(", ")}]`;

export function rowsOf(rows: CursorRows, context: Context, using: Expr[] = []): string {
  return rows.query
    ? dataFrame(rows.query, context)
    : `hive.execute(spark, ${[rows.text, ...using].map((it) => value(it, context).text).join(", ")})`;
}

export function insert(
  statement: Pick<StatementOf<"insert">, "table" | "partition" | "columns"> &
    Partial<Pick<StatementOf<"insert">, "overwrite" | "ifNotExists">>,
  rows: string,
  context: Context,
): string {
  const fixed = statement.partition.flatMap((it) =>
    it.value ? `${quote(it.column)}: ${value(it.value, context).text}` : [],
  );
  const dynamic = statement.partition.flatMap((it) => (it.value ? [] : it.column));
  const options = [
    statement.columns && `columns=${strings(statement.columns)}`,
    fixed.length > 0 && `partition={${fixed.join(", ")}}`,
    dynamic.length > 0 && `dynamic=${strings(dynamic)}`,
    statement.overwrite && statement.ifNotExists && "if_not_exists=True",
  ];
  return `hive.insert_${statement.overwrite ? "overwrite" : "into"}(${[tableName(statement.table, context), rows, ...options].filter(Boolean).join(", ")})`;
}

export function createTable(statement: StatementOf<"createTable">, context: Context): string {
  const definition = statement.columns
    .map(({ name, type }) => `${/^\w+$/.test(name) ? name : `\`${name.replaceAll("`", "``")}\``} ${type.sparkName}`)
    .join(", ");
  const renamed =
    statement.columns.length > 0 ? `.toDF(${statement.columns.map(({ name }) => quote(name)).join(", ")})` : "";
  const rows = statement.query
    ? dataFrame(withColumnNames(statement.query), context) + renamed
    : `hive.no_rows(spark, ${quote(definition)})`;
  const [model] = statement.like ? find(statement.query, "table") : [];
  const options = [
    !statement.temporary && model && `like=${tableName(model, context)}`,
    !statement.temporary && statement.partitionBy.length > 0 && `partition_by=${strings(statement.partitionBy)}`,
    statement.ifNotExists && "if_not_exists=True",
  ];
  return `hive.create_${statement.temporary ? "temporary" : "table"}(${[tableName(statement.table, context), rows, ...options].filter(Boolean).join(", ")})`;
}

/** A cursor loop as operations on one DataFrame, which the Python variable `name` holds. */
export function setBased(statement: StatementOf<"setBased">, name: string, context: Context): string[] {
  const uses = statement.steps.filter(({ tag }) => tag !== "column" && tag !== "stopAfter");
  const ordered =
    has(statement.steps, "stopAfter", "last", "show", "change") ||
    find(statement.steps, "runtimeCall").some((it) => /^(running|latest|previous)/.test(it.name));
  const computes =
    statement.columns.length === 0 &&
    find(statement.steps, "binary", "runtimeCall").some(
      (it) => it.tag === "runtimeCall" || "+-*".includes(it.operator),
    );
  const given = statement.rows.query && outputNames(statement.rows.query);
  const names = same(given, statement.columns) ? [] : statement.columns.map(quote);
  let rows = rowsOf(statement.rows, context);
  if (uses.length > 1 || ordered || computes || (names.length > 0 && given?.length !== names.length))
    rows = `hive.cursor_rows(${[rows, ...names].join(", ")})`;
  else if (names.length > 0) rows += `.toDF(${names.join(", ")})`;
  for (const step of statement.steps) {
    if (step.tag === "column") rows += `.withColumn(${quote(step.name)}, ${column(step.value, context).text})`;
    else if (step.tag === "stopAfter") rows = `hive.through_first(${rows}, ${column(step.condition, context).text})`;
  }
  return uses.length > 0 ? [`${name} = ${rows}`, ...uses.map((step) => printStep(step, name, context))] : [];
}

function printStep(step: SetBasedStep, name: string, context: Context): string {
  const rows = "when" in step && step.when ? `${name}.filter(${column(step.when, context).text})` : name;
  const mapping = (key: string, items: Assignment[]) =>
    items.length > 0
      ? `, ${key}={${items.map((it) => `${quote(it.column)}: ${column(it.value, context).text}`).join(", ")}}`
      : "";
  switch (step.tag) {
    case "write":
      return insert(step, `${rows}.select(${step.values.map((it) => columnOrName(it, context)).join(", ")})`, context);
    case "show":
      return `hive.print_each(${rows}, ${column(step.value, context).text})`;
    case "change": {
      const changes = mapping("assign", step.assign) + mapping("increase", step.increase);
      return `hive.${changes ? "update" : "delete"}_by_key(${tableName(step.table, context)}, ${rows}${mapping("keys", step.keys)}${changes})`;
    }
    case "total":
    case "last": {
      const target = value(step.target, context).text;
      if (step.tag === "last")
        return `${target} = ${convert(`hive.last_value(${rows}, ${column(step.value, context).text}, ${target})`, context.kind(step.target))}`;
      const counts = step.amount.tag === "literal" && step.amount.value === "1";
      return `${target} = hive.add(${target}, ${counts ? `${rows}.count()` : `hive.total(${rows}, ${column(step.amount, context).text})`})`;
    }
    default:
      throw new Error(`${step.tag} uses no rows`);
  }
}
