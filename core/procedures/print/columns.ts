import { type Call, type Expr, NULL, type SortKey, type Window } from "../../sql/tree.js";
import { has, replace } from "../../sql/walk.js";
import { COMPARISONS } from "../analyse/kinds.js";
import { moduleName } from "../analyse/names.js";
import { mayBeText, toSpark } from "../rewrite/spark-functions.js";
import { atom, type Code, type Context, compound, operand } from "./context.js";
import { quote } from "./layout.js";
import { argumentsOf, literal, pythonOperator, tableName, value } from "./values.js";

/** PySpark's functions, by how they take each argument: `c` a column, `v` a Python value, `*` more of the last. */
const SIGNATURES = new Map(
  Object.entries({
    "": "row_number rank dense_rank percent_rank cume_dist current_date current_timestamp",
    c: `sum avg min max count abs upper lower trim ltrim rtrim length year quarter month day dayofmonth dayofweek dayofyear hour
      minute second weekofyear last_day floor ceil sqrt exp size explode explode_outer posexplode posexplode_outer inline
      inline_outer collect_list collect_set stddev_pop stddev_samp var_pop var_samp md5 initcap reverse sort_array map_keys map_values`,
    "c*": "coalesce concat greatest least array struct",
    cc: "datediff nullif pow pmod array_contains",
    ccc: "substr replace regexp_replace",
    cv: "round date_add date_sub add_months date_format to_date trunc split get_json_object from_unixtime unix_timestamp instr",
    cvv: "lpad rpad regexp_extract",
    "vc*": "concat_ws",
    variable: "ntile",
  }).flatMap(([signature, names]) => names.split(/\s+/).map((name) => [name, signature] as const)),
);
const METHODS: Record<string, string> = { "<=>": "eqNullSafe", "&": "bitwiseAND", "|": "bitwiseOR", "^": "bitwiseXOR" };

export const columnPath = (parts: readonly string[]): string =>
  parts.map((part) => (/^[a-z_]\w*$/i.test(part) ? part : `\`${part.replaceAll("`", "``")}\``)).join(".");

/** For the places where PySpark takes a column's name as well. */
export function columnOrName(expr: Expr, context: Context): string {
  if (expr.tag === "star") return quote(expr.qualifier ? `${columnPath([expr.qualifier])}.*` : "*");
  return expr.tag === "name" ? quote(columnPath(expr.parts)) : column(expr, context).text;
}

/** For the places where PySpark takes a Python value as well. */
function columnOrValue(expr: Expr, context: Context): Code {
  return expr.tag === "literal"
    ? atom(literal(expr))
    : expr.tag === "hostValue"
      ? value(expr.operand, context)
      : column(expr, context);
}

/** A PySpark `Column` with the expression's meaning in Hive. */
export function column(source: Expr, context: Context): Code {
  const expr = toSpark(source, context.columnKind);
  const subject = (child: Expr) => operand(column(child, context));
  const given = (...children: Expr[]) => children.map((it) => columnOrValue(it, context).text).join(", ");
  switch (expr.tag) {
    case "literal":
    case "hostValue":
      return atom(`F.lit(${given(expr)})`);
    case "name":
    case "star":
      return atom(`F.col(${columnOrName(expr, context)})`);
    case "columnOrVariable":
      return atom(columnOrVariable(expr, context));
    case "runtimeCall":
      return atom(`hive.${expr.name}(${expr.args.map((it) => column(it, context).text).join(", ")})`);
    case "unary":
      if (expr.operator === "not" && expr.operand.tag === "isNull")
        return atom(`${subject(expr.operand.operand)}.isNotNull()`);
      return expr.operator === "~"
        ? atom(`F.bitwise_not(${subject(expr.operand)})`)
        : compound(`${expr.operator === "not" ? "~" : "-"}${subject(expr.operand)}`);
    case "binary":
      return operation(expr, context);
    case "isNull":
      return atom(`${subject(expr.operand)}.isNull()`);
    case "between":
      return atom(`${subject(expr.operand)}.between(${given(expr.low, expr.high)})`);
    case "in":
      return atom(`${subject(expr.operand)}.isin(${given(...expr.list)})`);
    case "case": {
      const arms = expr.branches.map(
        ({ when, value: result }) => `.when(${column(when, context).text}, ${given(result)})`,
      );
      return atom(`F${arms.join("")}${expr.otherwise ? `.otherwise(${given(expr.otherwise)})` : ""}`);
    }
    case "cast":
      return atom(`${subject(expr.operand)}.cast(${quote(expr.type.sparkName)})`);
    case "index":
      return atom(`${subject(expr.operand)}[${given(expr.index)}]`);
    case "field":
      return atom(`${subject(expr.operand)}.getField(${quote(expr.name)})`);
    case "call":
      return atom(called(expr, context) + (expr.over ? `.over(${window(expr.over, context)})` : ""));
    default:
      throw new Error(`${expr.tag} is no column expression`);
  }
}

export function columnOrVariable(expr: Expr & { tag: "columnOrVariable" }, context: Context): string {
  context.findings.note(
    context.place,
    `${expr.name}, which is a variable and may be a column`,
    "the column if its table has one, and else the variable",
    "high",
  );
  return `hive.column_or(spark, ${[quote(expr.name), columnOrValue(expr.value, context).text, ...expr.tables.map((it) => tableName(it, context))].join(", ")})`;
}

function operation(expr: Expr & { tag: "binary" }, context: Context): Code {
  const { operator, left, right } = expr;
  if (operator === "div")
    return atom(`F.call_function("div", ${column(left, context).text}, ${column(right, context).text})`);
  if (METHODS[operator])
    return atom(`${operand(column(left, context))}.${METHODS[operator]}(${columnOrValue(right, context).text})`);
  if (COMPARISONS.has(operator) && mayMixTextAndNumber(expr, context))
    return atom(`hive.compare_columns(${column(left, context).text}, "${operator}", ${column(right, context).text})`);
  const python = operator === "and" ? "&" : operator === "or" ? "|" : pythonOperator(operator);
  const first =
    left.tag === "binary" && left.operator === operator && !COMPARISONS.has(operator)
      ? column(left, context).text
      : operand(column(left, context));
  const bare = right.tag !== "literal" || (right.value !== null && right.kind !== "bool");
  return compound(
    `${first} ${python} ${operand(bare && operator !== "and" && operator !== "or" ? columnOrValue(right, context) : column(right, context))}`,
  );
}

/** Two columns of one name are taken to have one type, which keeps joins plain. */
function mayMixTextAndNumber({ left, right }: Expr & { tag: "binary" }, context: Context): boolean {
  if (
    [left, right].some((it) => it.tag === "literal" || it.tag === "hostValue") ||
    (left.tag === "name" && right.tag === "name" && left.parts.at(-1) === right.parts.at(-1))
  )
    return false;
  const mixes = (a: Expr, b: Expr) =>
    mayBeText(a, context.columnKind(a)) && ["int", "unknown"].includes(context.columnKind(b));
  return mixes(left, right) || mixes(right, left);
}

/** A call of a translated function inside a query: one value if no column goes in, and else a UDF. */
export function userFunction(expr: Call, context: Context): { value: Expr } | { udf: string; args: Expr[] } {
  const args = argumentsOf(expr, context).map(
    ({ given, parameter }) => given ?? { tag: "hostValue" as const, operand: parameter.default ?? NULL },
  );
  if (!has(args, "name", "columnOrVariable", "star"))
    return {
      value: {
        tag: "hostValue",
        operand: replace(expr, (node) => (node.tag === "hostValue" ? node.operand : undefined)),
      },
    };
  context.callees.add(expr.name);
  context.findings.advice.add(`${expr.name} runs as a Python UDF. A column expression in its place would be faster.`);
  const { kind, sparkName: sql = "string" } = context.program.routines.get(expr.name)?.returns ?? {};
  return {
    udf: `hive.udf(${moduleName(expr.name)}, ${quote(kind === "int" ? "bigint" : kind === "double" ? "double" : sql)})`,
    args,
  };
}

function called(expr: Call, context: Context): string {
  const columns = (args: Expr[]) => args.map((it) => column(it, context).text);
  if (!expr.isSparkFunction && context.program.routines.has(expr.name)) {
    const use = userFunction(expr, context);
    return "value" in use ? column(use.value, context).text : `${use.udf}(${columns(use.args).join(", ")})`;
  }
  const [first, second, third] = expr.args;
  if (expr.distinct) return `F.${expr.name}_distinct(${expr.args.map((it) => columnOrName(it, context)).join(", ")})`;
  if (/^r?like$/.test(expr.name) && first && second?.tag === "literal" && second.kind === "string" && !third)
    return `${operand(column(first, context))}.${expr.name}(${literal(second)})`;
  const offset = /^(lag|lead)$/.test(expr.name) && !third;
  const signature = offset ? "cv" : SIGNATURES.get(expr.name);
  const takes = (index: number) => signature?.replace("*", signature.at(-2)?.repeat(expr.args.length) ?? "")[index];
  const direct =
    signature !== undefined &&
    expr.args.every(
      (it, index) => takes(index) === "c" || (takes(index) === "v" && it.tag === "literal" && it.value !== null),
    );
  if (!direct || (expr.name === "regexp_extract" && !third))
    return `F.call_function(${[quote(expr.name), ...columns(expr.args)].join(", ")})`;
  return `F.${expr.name}(${expr.args.map((it, index) => (takes(index) === "v" ? columnOrValue(it, context).text : index === 0 || signature.endsWith("*") ? columnOrName(it, context) : column(it, context).text)).join(", ")})`;
}

export function sortKey({ expression, descending, nullsFirst }: SortKey, context: Context): string {
  return `${operand(column(expression, context))}.${descending ? "desc" : "asc"}_nulls_${nullsFirst ? "first" : "last"}()`;
}

function window({ partitionBy, orderBy, frame }: Window, context: Context): string {
  const bound = (offset: number) =>
    ({ [-Infinity]: "Window.unboundedPreceding", [Infinity]: "Window.unboundedFollowing", 0: "Window.currentRow" })[
      offset
    ] ?? offset;
  return [
    "Window",
    partitionBy.length > 0 || orderBy.length === 0
      ? `.partitionBy(${partitionBy.map((it) => columnOrName(it, context)).join(", ")})`
      : "",
    orderBy.length > 0 ? `.orderBy(${orderBy.map((it) => sortKey(it, context)).join(", ")})` : "",
    frame ? `.${frame.unit}Between(${bound(frame.from)}, ${bound(frame.to)})` : "",
  ].join("");
}
