import { identifier, identifiers, SqlPrinter, sqlLines } from "../../sql/print.js";
import type { Call, Expr, Table } from "../../sql/tree.js";
import { toSpark } from "../rewrite/spark-functions.js";
import type { Assignment, MergeClause, StatementOf } from "../syntax/tree.js";
import { userFunction } from "./columns.js";
import type { Context } from "./context.js";
import { quote } from "./layout.js";
import { tableName, value } from "./values.js";

const LINE = 90;

/** Prints a routine's SQL with Hive's meaning, and collects the values that it leaves as `:name`. */
export class BoundSqlPrinter extends SqlPrinter {
  private readonly bound = new Map<string, string>();

  constructor(private readonly context: Context) {
    super();
  }

  /** The Python call that runs the SQL. */
  call(sql: string): string {
    const values = [...this.bound].map(([key, code]) => `, ${key}=${code}`).join("");
    const broken = sql.split("\n").flatMap((line) => {
      const words = line.match(/ *(?:'(?:[^'\\]|\\.)*'|`[^`]*`|[^ '`])+/g) ?? [];
      const done: string[] = [];
      for (const word of words) {
        const last = done.pop() ?? "";
        done.push(...(last && last.length + word.length > LINE ? [last, `  ${word.trimStart()}`] : [last + word]));
      }
      return done;
    });
    const isSimple = broken.length > 1 && broken.every((line) => line.length <= LINE + 10 && !/["\p{Cc}]/u.test(line));
    const text =
      isSimple && sql.length > 60
        ? `"""\n${broken.join("\n").replaceAll("\\", "\\\\")}\n"""`
        : quote(sql.replace(/\n */g, " "));
    return `hive.sql(spark, ${text}${values})`;
  }

  private bind(code: string, wanted?: string): string {
    const existing = [...this.bound].find(([, it]) => it === code)?.[0];
    const key =
      existing ??
      (wanted && /^[a-z_]\w*$/i.test(wanted) && !this.bound.has(wanted) ? wanted : `value_${this.bound.size + 1}`);
    this.bound.set(key, code);
    return `:${key}`;
  }

  override table(table: Table): string {
    return table.computed ? this.bind(`hive.Identifier(${tableName(table, this.context)})`) : super.table(table);
  }

  protected override implicitAlias(expression: Expr): string | undefined {
    return expression.tag === "columnOrVariable" ? expression.name : undefined;
  }

  override expression(source: Expr, floor = 0): string {
    const expr = toSpark(source, this.context.columnKind);
    switch (expr.tag) {
      case "hostValue": {
        const inner =
          expr.operand.tag === "call" && expr.operand.name === "number" ? (expr.operand.args[0] as Expr) : expr.operand;
        return this.bind(
          value(expr.operand, this.context).text,
          inner.tag === "var"
            ? inner.variable.pythonName.replace("session.", "") + (inner.field ? `_${inner.field}` : "")
            : undefined,
        );
      }
      case "columnOrVariable": {
        const test = `hive.has_column(spark, ${[quote(expr.name), ...expr.tables.map((it) => tableName(it, this.context))].join(", ")})`;
        return this.bind(
          `hive.Identifier(${quote(expr.name)}) if ${test} else ${value(expr.value, this.context).text}`,
        );
      }
      default:
        return super.expression(expr, floor);
    }
  }

  protected override called(expr: Call): string {
    if (!expr.isSparkFunction && this.context.program.routines.has(expr.name)) {
      const use = userFunction(expr, this.context);
      return "value" in use ? this.expression(use.value) : `${this.bind(use.udf, expr.name)}(${this.list(use.args)})`;
    }
    return super.called(expr);
  }

  private assignments(set: Assignment[]): string {
    return `SET ${set.map((it) => `${identifier(it.column)} = ${this.expression(it.value)}`).join(", ")}`;
  }

  private clause({ matched, when, action, set, columns, values }: MergeClause): string {
    const what =
      action === "delete"
        ? "DELETE"
        : action === "update"
          ? `UPDATE ${this.assignments(set)}`
          : `INSERT ${columns ? `(${identifiers(columns)}) ` : ""}VALUES (${this.list(values)})`;
    return `WHEN ${matched ? "" : "NOT "}MATCHED${when ? ` AND ${this.expression(when)}` : ""} THEN ${what}`;
  }

  statement(statement: StatementOf<"update" | "delete" | "merge" | "createView" | "ddl">): string {
    if (statement.tag === "ddl")
      return [
        statement.head,
        statement.table && this.table(statement.table),
        statement.tail,
        statement.renamed && this.table(statement.renamed),
      ]
        .filter(Boolean)
        .join(" ");
    if (statement.tag === "createView")
      return `${statement.head} ${this.table(statement.table)}${statement.columns ? ` (${identifiers(statement.columns)})` : ""} AS\n${this.query(statement.query)}`;
    const target = this.table(statement.table) + (statement.alias ? ` ${identifier(statement.alias)}` : "");
    if (statement.tag !== "merge")
      return sqlLines(
        statement.tag === "update" ? `UPDATE ${target}\n${this.assignments(statement.set)}` : `DELETE FROM ${target}`,
        statement.where && `WHERE ${this.expression(statement.where)}`,
      );
    // Hive tries its conditional clause first, and Spark wants the one without a condition last.
    const clauses = statement.clauses.toSorted(
      (a, b) => Number(b.matched) - Number(a.matched) || Number(!a.when) - Number(!b.when),
    );
    return sqlLines(
      `MERGE INTO ${target}`,
      `USING ${this.source(statement.source)}`,
      `ON ${this.expression(statement.on)}`,
      ...clauses.map((it) => this.clause(it)),
    );
  }
}
