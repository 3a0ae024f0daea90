import { RESERVED } from "./expressions.js";
import type { Call, Expr, Query, Select, SortKey, Source, Table, Window } from "./tree.js";

const PRECEDENCE: Record<string, number> = { or: 1, and: 2, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, div: 6 };

export const identifier = (part: string) =>
  /^[a-z_]\w*$/.test(part) && !RESERVED.has(part) ? part : `\`${part.replaceAll("`", "``")}\``;
export const identifiers = (parts: readonly string[]) => parts.map(identifier).join(", ");
const stringLiteral = (text: string) =>
  `'${text.replace(/[\\']/g, "\\$&").replace(/[\p{Cc}"\u2028\u2029]|\$(?=\{)/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`)}'`;
const enclosed = (sql: string) =>
  sql.length < 70 ? `(${sql.replaceAll("\n", " ")})` : `(\n  ${sql.replaceAll("\n", "\n  ")}\n)`;
export const sqlLines = (...parts: (string | false | undefined)[]) => parts.filter(Boolean).join("\n");

/** Spark cannot always sort by the position of a column that has no name. */
function sortedByName(query: Query): Query {
  if (
    query.tag !== "ordered" ||
    query.query.tag !== "select" ||
    query.query.items.some(({ expression }) => expression.tag === "star")
  )
    return query;
  const items = query.query.items.map((it) => ({ ...it }));
  const orderBy = query.orderBy.map((key): SortKey => {
    const index =
      key.expression.tag === "literal" && key.expression.kind === "int" ? Number(key.expression.value) - 1 : -1;
    const item = items[index];
    if (!item || item.expression.tag === "name") return key;
    item.alias ??= `_c${index}`;
    return { ...key, expression: { tag: "name", parts: [item.alias] } };
  });
  return { ...query, query: { ...query.query, items }, orderBy };
}

/** Prints a tree as Spark SQL, node for node. Whoever adds expressions to the tree prints them in a subclass. */
export class SqlPrinter {
  table(table: Table): string {
    return table.name.split(".").map(identifier).join(".");
  }

  /** The name of a selected expression that has no alias, where Spark would not give it that name itself. */
  protected implicitAlias(_expression: Expr): string | undefined {
    return undefined;
  }

  protected list(items: readonly Expr[]): string {
    return items.map((it) => this.expression(it)).join(", ");
  }

  /** `floor` is the lowest precedence that needs no parentheses here. */
  expression(expr: Expr, floor = 0): string {
    const part = (child: Expr) => this.expression(child, 5);
    const at = (level: number, sql: string) => (level < floor ? `(${sql})` : sql);
    switch (expr.tag) {
      case "literal":
        if (expr.value === null || expr.kind === "bool") return (expr.value ?? "null").toUpperCase();
        return expr.kind === "string"
          ? stringLiteral(expr.value)
          : expr.value.replace(/\.0$/, expr.kind === "double" ? "" : "$&") + (expr.kind === "double" ? "D" : "");
      case "name":
        return expr.parts.map(identifier).join(".");
      case "star":
        return expr.qualifier ? `${identifier(expr.qualifier)}.*` : "*";
      case "unary":
        if (expr.operator === "not" && expr.operand.tag === "isNull")
          return at(4, `${part(expr.operand.operand)} IS NOT NULL`);
        if (expr.operator === "not" && expr.operand.tag === "inQuery")
          return at(4, `${part(expr.operand.operand)} NOT IN ${enclosed(this.query(expr.operand.query))}`);
        return expr.operator === "not"
          ? at(3, `NOT ${part(expr.operand)}`)
          : `${expr.operator}(${this.expression(expr.operand)})`;
      case "binary": {
        const level = PRECEDENCE[expr.operator] ?? 4;
        const [left, right] = "&|^".includes(expr.operator) ? [7, 7] : [level === 4 ? 5 : level, level + 1];
        return at(
          level,
          `${this.expression(expr.left, left)} ${expr.operator.toUpperCase()} ${this.expression(expr.right, right)}`,
        );
      }
      case "isNull":
        return at(4, `${part(expr.operand)} IS NULL`);
      case "between":
        return at(4, `${part(expr.operand)} BETWEEN ${part(expr.low)} AND ${part(expr.high)}`);
      case "in":
        return at(4, `${part(expr.operand)} IN (${this.list(expr.list)})`);
      case "inQuery":
        return at(4, `${part(expr.operand)} IN ${enclosed(this.query(expr.query))}`);
      case "exists":
      case "subquery":
        return (expr.tag === "exists" ? "EXISTS " : "") + enclosed(this.query(expr.query));
      case "case": {
        const arms = expr.branches.map(
          ({ when, value: result }) => ` WHEN ${this.expression(when)} THEN ${this.expression(result)}`,
        );
        return `CASE${arms.join("")}${expr.otherwise ? ` ELSE ${this.expression(expr.otherwise)}` : ""} END`;
      }
      case "cast":
        return `CAST(${this.expression(expr.operand)} AS ${expr.type.sparkName})`;
      case "index":
        return `${this.expression(expr.operand, 7)}[${this.expression(expr.index)}]`;
      case "field":
        return `${this.expression(expr.operand, 7)}.${identifier(expr.name)}`;
      case "call":
        return /^r?like$/.test(expr.name)
          ? at(
              4,
              expr.args
                .map(part)
                .map((it, index) => `${["", ` ${expr.name.toUpperCase()} `, " ESCAPE "][index]}${it}`)
                .join(""),
            )
          : this.called(expr);
      default:
        throw new Error(`${expr.tag} is no SQL expression`);
    }
  }

  protected called(expr: Call): string {
    return `${expr.name}(${expr.distinct ? "DISTINCT " : ""}${this.list(expr.args)})${expr.ignoreNulls ? " IGNORE NULLS" : ""}${expr.over ? ` OVER (${this.window(expr.over)})` : ""}`;
  }

  private order(orderBy: SortKey[]): string {
    const keys = orderBy.map(
      ({ expression, descending, nullsFirst }) =>
        `${this.expression(expression)}${descending ? " DESC" : ""} NULLS ${nullsFirst ? "FIRST" : "LAST"}`,
    );
    return keys.length > 0 ? `ORDER BY ${keys.join(", ")}` : "";
  }

  private window({ partitionBy, orderBy, frame }: Window): string {
    const bound = (offset: number) =>
      offset === 0
        ? "CURRENT ROW"
        : `${Number.isFinite(offset) ? Math.abs(offset) : "UNBOUNDED"} ${offset < 0 ? "PRECEDING" : "FOLLOWING"}`;
    const range = frame && `${frame.unit.toUpperCase()} BETWEEN ${bound(frame.from)} AND ${bound(frame.to)}`;
    return [partitionBy.length > 0 && `PARTITION BY ${this.list(partitionBy)}`, this.order(orderBy), range]
      .filter(Boolean)
      .join(" ");
  }

  protected source(source: Source): string {
    const alias = "alias" in source && source.alias ? ` ${identifier(source.alias)}` : "";
    switch (source.tag) {
      case "from":
        return this.table(source.table) + (source.sample ? ` TABLESAMPLE (${source.sample})` : "") + alias;
      case "derived":
        return enclosed(this.query(source.query)) + alias + (source.columns ? ` (${identifiers(source.columns)})` : "");
      case "join": {
        const on = source.using
          ? ` USING (${identifiers(source.using)})`
          : source.on
            ? ` ON ${this.expression(source.on)}`
            : "";
        const right = source.right.tag === "join" ? `(${this.source(source.right)})` : this.source(source.right);
        return `${this.source(source.left)}\n${source.joinType.replace("_", " ").toUpperCase()} JOIN ${right}${on}`;
      }
      case "lateral":
        return `${this.source(source.source)}\nLATERAL VIEW ${source.outer ? "OUTER " : ""}${this.expression(source.call)}${alias}${source.columns.length > 0 ? ` AS ${identifiers(source.columns)}` : ""}`;
    }
  }

  private select(query: Select): string {
    const items = query.items.map(
      ({ expression, alias = this.implicitAlias(expression), aliases }) =>
        this.expression(expression) +
        (aliases ? ` AS (${identifiers(aliases)})` : alias ? ` AS ${identifier(alias)}` : ""),
    );
    const sets = Array.isArray(query.grouping)
      ? ` GROUPING SETS (${query.grouping.map((it) => `(${this.list(it)})`).join(", ")})`
      : query.grouping
        ? ` WITH ${query.grouping.toUpperCase()}`
        : "";
    const rest = sqlLines(
      query.from && `FROM ${this.source(query.from)}`,
      query.where && `WHERE ${this.expression(query.where)}`,
      (query.groupBy.length > 0 || sets) && `GROUP BY ${this.list(query.groupBy)}${sets}`,
      query.having && `HAVING ${this.expression(query.having)}`,
    );
    const select = `SELECT ${query.distinct ? "DISTINCT " : ""}`;
    if (!query.qualify) return sqlLines(select + items.join(", "), rest);
    return `${select}* EXCEPT (_keep) FROM ${enclosed(sqlLines(`SELECT ${items.join(", ")}, ${this.expression(query.qualify)} AS _keep`, rest))} WHERE _keep`;
  }

  query(written: Query): string {
    const query = sortedByName(written);
    const term = (it: Query) => (it.tag === "select" ? this.select(it) : enclosed(this.query(it)));
    switch (query.tag) {
      case "select":
        return this.select(query);
      case "values":
        return query.rows.map((row) => `SELECT ${this.list(row)}`).join("\nUNION ALL ");
      case "setOperation":
        return sqlLines(
          query.left.tag === "setOperation" && query.left.operator === query.operator
            ? this.query(query.left)
            : term(query.left),
          query.operator.toUpperCase() + (query.all ? " ALL" : ""),
          term(query.right),
        );
      case "ordered":
        return sqlLines(
          query.query.tag === "setOperation" ? this.query(query.query) : term(query.query),
          this.order(query.orderBy),
          query.limit && `LIMIT ${this.expression(query.limit)}`,
          query.offset && `OFFSET ${this.expression(query.offset)}`,
        );
      case "with": {
        const views = query.views.map(
          (it) =>
            `${identifier(it.name)}${it.columns ? ` (${identifiers(it.columns)})` : ""} AS ${enclosed(this.query(it.query))}`,
        );
        return `WITH ${views.join(",\n")}\n${query.query.tag === "with" ? term(query.query) : this.query(query.query)}`;
      }
    }
  }
}
