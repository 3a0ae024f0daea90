import { fromMySql, fromOracle } from "../../sql/date-formats.js";
import {
  binary,
  type Call,
  call,
  caseWhen,
  type Expr,
  integer,
  NULL,
  not,
  TRUE,
  type TypeKind,
  text,
} from "../../sql/tree.js";
import { typeOfKind } from "../../sql/types.js";
import { COMPARISONS } from "../analyse/kinds.js";

const sparkCall = (name: string, ...args: Expr[]): Call => ({ ...call(name, ...args), isSparkFunction: true });
const cast = (expr: Expr, kind: TypeKind, sql = typeOfKind(kind).sparkName): Expr => ({
  tag: "cast",
  operand: expr,
  type: { kind, sparkName: sql, sourceText: "" },
});
const asInt = (expr: Expr) => (expr.tag === "literal" || expr.tag === "hostValue" ? expr : cast(expr, "int", "int"));
const INTERVAL_FIELDS = ["year", "month", "week", "day", "hour", "minute", "second"];
const RANKING = ["row_number", "rank", "dense_rank", "ntile", "percent_rank", "cume_dist", "lag", "lead"];
const FALSE_WORDS = ["", "0", "false", "no", "off"];
const neverNegative = (expr: Expr): boolean =>
  expr.tag === "literal"
    ? !expr.value?.startsWith("-")
    : expr.tag === "binary"
      ? "+*".includes(expr.operator) && neverNegative(expr.left) && neverNegative(expr.right)
      : expr.tag === "call" && ["instr", "locate", "length"].includes(expr.name);

/** As text, a truth value is TRUE or FALSE in Hive. */
const inCapitals = (expr: Expr, kindOf: (expr: Expr) => TypeKind): Expr =>
  kindOf(expr) === "bool" ? sparkCall("upper", cast(expr, "string")) : expr;

/** Whether a value of unknown type could be text. */
export function mayBeText(expr: Expr, kind: TypeKind): boolean {
  if (kind !== "unknown") return kind === "string";
  return expr.tag === "call"
    ? ["min", "max", "coalesce", "nullif", "lag", "lead", "first_value", "last_value"].includes(expr.name)
    : !["binary", "unary", "literal", "runtimeCall"].includes(expr.tag);
}

/**
 * The Spark expression with Hive's meaning, for one node of a query. The session is outside ANSI mode, so casts,
 * division and overflow need nothing here.
 */
export function toSpark(expr: Expr, kindOf: (expr: Expr) => TypeKind): Expr {
  const comparableWith = (value: Expr, other: Expr): Expr => {
    if (!mayBeText(other, kindOf(other)) || other.tag === "hostValue" || other.tag === "literal") return value;
    if (value.tag === "literal")
      return value.kind === "int" && (value.value ?? "").length < 16
        ? { ...value, kind: "double", value: `${value.value}.0` }
        : value;
    if (value.tag === "hostValue")
      return ["int", "unknown"].includes(kindOf(value))
        ? { tag: "hostValue", operand: call("number", value.operand) }
        : value;
    return kindOf(value) === "int" && kindOf(other) === "string" ? cast(value, "double") : value;
  };
  if (expr.tag === "between")
    return { ...expr, low: comparableWith(expr.low, expr.operand), high: comparableWith(expr.high, expr.operand) };
  if (expr.tag === "in" && expr.list.some((it) => comparableWith(it, expr.operand) !== it)) {
    // Spark's IN would compare text with numbers as text.
    if (expr.list.every((it) => it.tag === "literal" && comparableWith(it, expr.operand) !== it))
      return { ...expr, operand: cast(expr.operand, "double") };
    return toSpark(
      expr.list.map((it) => binary("=", expr.operand, it)).reduce((left, right) => binary("or", left, right)),
      kindOf,
    );
  }
  if (expr.tag === "cast" && expr.type.kind === "string" && expr.type.sourceText && kindOf(expr.operand) === "bool")
    return toSpark({ ...expr, operand: inCapitals(expr.operand, kindOf) }, kindOf);
  if (expr.tag === "cast" && expr.type.length)
    return sparkCall("substr", cast(expr.operand, "string"), integer(1), integer(expr.type.length));
  if (
    expr.tag === "cast" &&
    expr.type.kind === "bool" &&
    expr.type.sourceText &&
    mayBeText(expr.operand, kindOf(expr.operand))
  ) {
    // Hive reads any other text as true, and Spark as NULL.
    const isFalse: Expr = {
      tag: "in",
      operand: sparkCall("lower", cast(expr.operand, "string")),
      list: FALSE_WORDS.map(text),
    };
    return caseWhen(
      binary("=", sparkCall("typeof", expr.operand), text("string")),
      not(isFalse),
      cast(expr.operand, "bool"),
    );
  }
  if (expr.tag === "interval") {
    const [unit, amount] =
      expr.unit === "quarter" ? ["month", binary("*", expr.operand, integer(3))] : [expr.unit, expr.operand];
    return sparkCall(
      "make_interval",
      ...INTERVAL_FIELDS.slice(0, INTERVAL_FIELDS.indexOf(unit)).map(() => integer(0)),
      cast(amount, "int", "int"),
    );
  }
  if (expr.tag === "binary") {
    if (expr.operator === "||")
      return sparkCall("concat", inCapitals(expr.left, kindOf), inCapitals(expr.right, kindOf));
    return COMPARISONS.has(expr.operator)
      ? { ...expr, left: comparableWith(expr.left, expr.right), right: comparableWith(expr.right, expr.left) }
      : expr;
  }
  if (expr.tag !== "call" || expr.isSparkFunction) return expr;
  // Spark has no DISTINCT in a window.
  if (expr.over && expr.distinct)
    return expr.name === "count"
      ? sparkCall("size", { ...sparkCall("collect_set", ...expr.args), over: expr.over })
      : { ...expr, distinct: false };
  if (expr.over && expr.over.orderBy.length === 0 && RANKING.includes(expr.name))
    return { ...expr, over: { ...expr.over, orderBy: [{ expression: TRUE, descending: false, nullsFirst: true }] } };
  return hiveFunction(expr, kindOf) ?? expr;
}

function hiveFunction({ name, args }: Call, kindOf: (expr: Expr) => TypeKind): Expr | undefined {
  const [a = NULL, b, c] = args;
  switch (name) {
    case "if":
      return caseWhen(a, b ?? NULL, c);
    case "len":
      return sparkCall("length", sparkCall("rtrim", a));
    case "substr": {
      if (!b || neverNegative(b)) return undefined;
      // Hive gives no text for a start before the first character, and Spark gives what overlaps.
      const reach: Expr = b.tag === "literal" ? integer(-Number(b.value)) : { tag: "unary", operator: "-", operand: b };
      return caseWhen(binary("<", sparkCall("length", a), reach), text(""), sparkCall(name, ...args));
    }
    case "ltrim":
    case "rtrim":
      // Spark takes the characters first.
      return b && sparkCall(name, b, a);
    case "trunc":
      return b?.tag === "literal" && b.value === "Q" ? sparkCall(name, a, text("QUARTER")) : undefined;
    case "base64":
      // Spark breaks the text into lines.
      return sparkCall("replace", sparkCall(name, a), text("\r\n"), text(""));
    case "concat":
      return args.some((it) => kindOf(it) === "bool")
        ? sparkCall(name, ...args.map((it) => inCapitals(it, kindOf)))
        : undefined;
    case "sqrt":
      return sparkCall(name, caseWhen(binary(">=", a, integer(0)), a));
    case "greatest":
    case "least":
      return caseWhen(
        args.map((it) => not({ tag: "isNull", operand: it })).reduce((left, right) => binary("and", left, right), TRUE),
        sparkCall(name, ...args),
      );
    case "field":
      return sparkCall("coalesce", sparkCall("array_position", sparkCall("array", ...args.slice(1)), a), integer(0));
    case "date_add":
    case "date_sub":
      if (b?.tag !== "interval") return sparkCall(name, a, asInt(b ?? NULL));
      if (kindOf(a) === "timestamp") return binary(name === "date_add" ? "+" : "-", a, b);
      return b.unit === "day"
        ? sparkCall(name, a, cast(b.operand, "int", "int"))
        : binary(
            name === "date_add" ? "+" : "-",
            /^(hour|minute|second)$/.test(b.unit) ? cast(a, "timestamp") : cast(a, "date"),
            b,
          );
    case "add_months": {
      // In Hive the last day of a month stays the last day.
      const moved = sparkCall(name, a, b ?? NULL);
      const day = caseWhen(binary("=", cast(a, "date"), sparkCall("last_day", a)), sparkCall("last_day", moved), moved);
      return c ? sparkCall("date_format", day, c) : day;
    }
    case "to_char":
      return b ? sparkCall("date_format", a, fromOracle(b)) : cast(a, "string");
    case "to_date":
    case "to_timestamp":
      return b?.tag === "literal" && /YYYY|DD|HH24|MI/.test(b.value ?? "")
        ? sparkCall(name, a, fromOracle(b))
        : undefined;
    case "date_format":
      return b ? sparkCall(name, a, fromMySql(b)) : undefined;
    default:
      return undefined;
  }
}
