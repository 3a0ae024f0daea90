import {
  binary,
  type Call,
  call,
  type Expr,
  integer,
  NULL,
  not,
  type Table,
  type Type,
  type TypeKind,
} from "../../sql/tree.js";
import { replaceChildren, same } from "../../sql/walk.js";
import { COMPARISONS, isNullLiteral, isNumeric, maxTextLength, neverNull } from "../analyse/kinds.js";
import { moduleName } from "../analyse/names.js";
import { IN_PYTHON } from "../rewrite/row-values.js";
import { variableOf } from "../syntax/variables.js";
import { column } from "./columns.js";
import { atom, type Code, type Context, compound, operand } from "./context.js";
import { dataFrame } from "./frames.js";
import { quote } from "./layout.js";

const ARITHMETIC: Record<string, string> = {
  "+": "add",
  "-": "subtract",
  "*": "multiply",
  "/": "divide",
  "%": "remainder",
};
const OPPOSITES: Record<string, string> = { "=": "<>", "<>": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<" };
const PYTHON_TYPES: Record<TypeKind, string> = {
  int: "int",
  decimal: "Decimal",
  double: "float",
  string: "str",
  bool: "bool",
  date: "date",
  timestamp: "datetime",
  cursor: "hive.Cursor",
  record: "Any",
  unknown: "Any",
};
const CONVERSIONS: Partial<Record<TypeKind, string>> = {
  int: "to_int",
  decimal: "to_decimal",
  double: "to_float",
  string: "to_text",
  bool: "to_bool",
  date: "to_date",
  timestamp: "to_timestamp",
};

export const pythonOperator = (operator: string): string =>
  operator === "=" ? "==" : operator === "<>" ? "!=" : operator;

export function annotation({ kind }: Type, notNull = false): string {
  return notNull || ["Any", "hive.Cursor"].includes(PYTHON_TYPES[kind])
    ? PYTHON_TYPES[kind]
    : `${PYTHON_TYPES[kind]} | None`;
}

export const convert = (code: string, kind: TypeKind, length?: number): string =>
  CONVERSIONS[kind] ? `hive.${CONVERSIONS[kind]}(${code}${length ? `, ${length}` : ""})` : code;

/** A variable cuts text to its declared length. */
export function asStored(expr: Expr, { kind, length }: Type, context: Context): string {
  return length && maxTextLength(expr) > length
    ? convert(value(expr, context).text, kind, length)
    : valueAs(expr, kind, context);
}

/** The value as a variable of that kind holds it. */
export function valueAs(expr: Expr, kind: TypeKind, context: Context): string {
  if (expr.tag === "literal" && expr.value !== null && isNumeric(expr.kind)) {
    if (kind === "decimal" || kind === "double") return literal({ ...expr, kind });
    if (kind === "bool") return Number(expr.value) ? "True" : "False";
  }
  const { text } = value(expr, context);
  return isNullLiteral(expr) || context.kind(expr) === kind ? text : convert(text, kind);
}

export function literal({ kind, value }: Expr & { tag: "literal" }): string {
  if (value === null) return "None";
  if (kind === "bool") return value === "true" ? "True" : "False";
  if (kind === "decimal") return `Decimal(${quote(value)})`;
  return kind === "string" ? quote(value) : kind === "double" && /^-?\d+$/.test(value) ? `${value}.0` : value;
}

export function tableName(table: Table, context: Context): string {
  if (table.computed) return `hive.table_name(spark, ${value(table.computed, context).text})`;
  return quote(
    table.name
      .split(".")
      .map((part) => (/^\w+$/.test(part) ? part : `\`${part.replaceAll("`", "``")}\``))
      .join("."),
  );
}

/** A Python expression by HPL/SQL's rules, in which None is NULL. */
export function value(expr: Expr, context: Context): Code {
  const of = (child: Expr) => value(child, context).text;
  switch (expr.tag) {
    case "literal":
      return atom(literal(expr));
    case "var":
      return atom(expr.field ? `${expr.variable.pythonName}[${quote(expr.field)}]` : expr.variable.pythonName);
    case "hostValue":
      return value(expr.operand, context);
    case "cursorState":
      return atom(
        `${of(expr.cursor)}.${{ notfound: "not_found", isopen: "is_open", rowcount: "row_count" }[expr.attribute] ?? "found"}`,
      );
    case "subquery":
      return atom(`hive.scalar(${dataFrame(expr.query, context)})`);
    case "case": {
      const arms = expr.branches.map(
        ({ when, value: result }) =>
          `${operand(value(result, context))} if ${pythonCondition(when, context).text} else `,
      );
      return compound(arms.join("") + operand(value(expr.otherwise ?? NULL, context)));
    }
    case "cast":
      if (context.kind(expr.operand) === expr.type.kind && expr.type.kind !== "decimal" && !expr.type.length)
        return value(expr.operand, context);
      if (expr.type.kind === "string") return atom(convert(of(expr.operand), "string", expr.type.length));
      if (expr.type.kind === "decimal")
        return atom(
          `hive.rounded(${convert(of(expr.operand), "decimal")}, ${/(\d+)\)/.exec(expr.type.sparkName)?.[1] ?? 0})`,
        );
      return atom(convert(of(expr.operand), expr.type.kind));
    case "call":
      return called(expr, context);
    case "unary":
      if (expr.operator === "-") return arithmetic("-", integer(0), expr.operand, context);
      break;
    case "binary":
      if (expr.right.tag === "interval") return inSpark(expr, context);
      if (ARITHMETIC[expr.operator]) return arithmetic(expr.operator, expr.left, expr.right, context);
      if (expr.operator === "||") return called(call("concat", expr.left, expr.right), context);
      if (expr.operator === "div") return atom(`hive.to_int(${arithmetic("/", expr.left, expr.right, context).text})`);
      if (COMPARISONS.has(expr.operator) && !neverNull(expr))
        return atom(`hive.compare(${of(expr.left)}, "${expr.operator}", ${of(expr.right)})`);
      break;
  }
  if (context.kind(expr) !== "bool") return inSpark(expr, context);
  return neverNull(expr)
    ? pythonCondition(expr, context)
    : compound(
        `True if ${pythonCondition(expr, context).text} else False if ${pythonCondition(not(expr), context).text} else None`,
      );
}

function arithmetic(operator: string, left: Expr, right: Expr, context: Context): Code {
  const kinds = [context.kind(left), context.kind(right)];
  // Python's own integers would not wrap, which a product soon needs.
  const plain =
    "+-".includes(operator) &&
    neverNull(left) &&
    neverNull(right) &&
    kinds.every(isNumeric) &&
    !(kinds.includes("decimal") && kinds.includes("double"));
  if (plain) return compound(`${operand(value(left, context))} ${operator} ${operand(value(right, context))}`);
  return atom(`hive.${ARITHMETIC[operator]}(${value(left, context).text}, ${value(right, context).text})`);
}

/** Spark computes what Python has no function for. */
function inSpark(expr: Expr, context: Context): Code {
  context.findings.advice.add(
    "`hive.evaluate` starts a small Spark job for one value. In a long loop, write that function in Python.",
  );
  const hosted = replaceChildren(expr, (node) =>
    node.tag === "literal" || node.tag === "interval" ? undefined : { tag: "hostValue", operand: node as Expr },
  );
  return atom(`hive.evaluate(spark, ${column(hosted, context).text})`);
}

/** The arguments of a call, in the order of the routine's parameters. */
export function argumentsOf(expr: Call, context: Context) {
  return (context.program.routines.get(expr.name)?.parameters ?? []).map((parameter, index) => {
    const at = expr.argumentNames?.indexOf(variableOf(parameter.target)?.name ?? "") ?? -1;
    return { parameter, given: at >= 0 ? expr.args[at] : expr.argumentNames?.[index] ? undefined : expr.args[index] };
  });
}

function called(expr: Call, context: Context): Code {
  const args = () => expr.args.map((it) => value(it, context).text).join(", ");
  if (context.program.routines.has(expr.name)) {
    context.callees.add(expr.name);
    const inputs = argumentsOf(expr, context).filter(({ parameter }) => parameter.mode !== "out");
    const given = inputs.map(({ parameter, given }) =>
      valueAs(given ?? parameter.default ?? NULL, parameter.type.kind, context),
    );
    const inherited = argumentsOf(expr, context).flatMap(({ parameter: { target, type }, given }) =>
      given && variableOf(target)?.inherited
        ? `${variableOf(target)?.pythonName}=${valueAs(given, type.kind, context)}`
        : [],
    );
    return atom(`${moduleName(expr.name)}(${["spark", ...given, ...inherited].join(", ")})`);
  }
  const [first, second, third] = expr.args;
  if (expr.name === "concat" && first && !second && context.kind(first) === "string") return value(first, context);
  if (
    expr.name === "coalesce" &&
    first &&
    second?.tag === "literal" &&
    second.value === "" &&
    !third &&
    context.kind(first) === "string"
  ) {
    return neverNull(first) ? value(first, context) : compound(`${operand(value(first, context))} or ""`);
  }
  if (expr.name === "if" && first && second)
    return value({ tag: "case", branches: [{ when: first, value: second }], otherwise: third }, context);
  if (expr.name === "to_date" && !second) return atom(`hive.to_date(${args()})`);
  if (expr.name === "to_char" && !second) return atom(`hive.to_text(${args()})`);
  if (expr.name === "row_count") return atom("hive.row_count(spark)");
  if (expr.name === "result_set") return atom(`hive.result_sets(spark, ${value(first ?? NULL, context).text}).pop(0)`);
  const python = expr.name === "number" ? expr.name : IN_PYTHON.get(expr.name);
  return python && !expr.args.some(({ tag }) => tag === "interval")
    ? atom(`hive.${python}(${args()})`)
    : inSpark(expr, context);
}

/** A Python test that holds when the condition is true, and neither when it is false nor when it is NULL. */
export function pythonCondition(expr: Expr, context: Context, negated = false): Code {
  const word = (operator: string) => ((operator === "and") !== negated ? "and" : "or");
  const side = (it: Expr, operator: string) => {
    const { text } = pythonCondition(it, context, negated);
    return / or /.test(text) && operator === "and"
      ? `(${text})`
      : / and /.test(text) && operator === "or"
        ? `(${text})`
        : text;
  };
  if (expr.tag === "unary" && expr.operator === "not") return pythonCondition(expr.operand, context, !negated);
  if (expr.tag === "binary" && (expr.operator === "and" || expr.operator === "or"))
    return compound(
      `${side(expr.left, word(expr.operator))} ${word(expr.operator)} ${side(expr.right, word(expr.operator))}`,
    );
  if (expr.tag === "between")
    return pythonCondition(
      binary("and", binary(">=", expr.operand, expr.low), binary("<=", expr.operand, expr.high)),
      context,
      negated,
    );
  if (expr.tag === "in" && expr.list.length > 0) {
    const plain =
      expr.operand.tag === "var" &&
      expr.list.length > 1 &&
      expr.list.every((it) => it.tag === "literal" && it.kind === context.kind(expr.operand));
    if (!plain)
      return pythonCondition(
        expr.list.map((it) => binary("=", expr.operand, it)).reduce((left, right) => binary("or", left, right)),
        context,
        negated,
      );
    return compound(
      `${value(expr.operand, context).text} ${negated ? "not in (None, " : "in ("}${expr.list.map((it) => value(it, context).text).join(", ")})`,
    );
  }
  if (expr.tag === "isNull")
    return expr.operand.tag === "literal"
      ? atom(isNullLiteral(expr.operand) !== negated ? "True" : "False")
      : compound(`${operand(value(expr.operand, context))} is ${negated ? "not " : ""}None`);
  if (expr.tag === "exists") return compound(`${negated ? "" : "not "}${dataFrame(expr.query, context)}.isEmpty()`);
  if (expr.tag === "inQuery") {
    const test: Expr = { ...expr, operand: { tag: "hostValue", operand: expr.operand } };
    return compound(
      `hive.scalar(${dataFrame({ tag: "select", distinct: false, items: [{ expression: test }], groupBy: [] }, context)}) is ${negated ? "False" : "True"}`,
    );
  }
  if (expr.tag === "binary" && expr.operator === "<=>") {
    if (expr.right.tag === "literal" && expr.right.kind === "bool") {
      const test = pythonCondition(expr.left, context, expr.right.value === "false");
      return negated ? compound(`not ${operand(test)}`) : test;
    }
    return compound(
      `${operand(value(expr.left, context))} ${negated ? "!=" : "=="} ${operand(value(expr.right, context))}`,
    );
  }
  if (expr.tag === "binary" && COMPARISONS.has(expr.operator))
    return comparison(negated ? (OPPOSITES[expr.operator] as string) : expr.operator, expr.left, expr.right, context);
  const code = expr.tag === "in" ? inSpark(expr, context) : value(expr, context);
  if (!negated) return code.atom ? code : atom(operand(code));
  return compound(neverNull(expr) ? `not ${operand(code)}` : `${operand(code)} == 0`);
}

function comparison(operator: string, left: Expr, right: Expr, context: Context): Code {
  const [leftKind, rightKind] = [context.kind(left), context.kind(right)];
  const alike =
    leftKind !== "unknown" &&
    (leftKind === rightKind || (isNumeric(leftKind) && isNumeric(rightKind) && [leftKind, rightKind].includes("int")));
  const nullable = [left, right].filter((it) => !neverNull(it));
  const simple =
    alike &&
    leftKind !== "bool" &&
    nullable.every((it) => it.tag === "var" || (operator === "=" && nullable.length === 1)) &&
    !(left.tag === "literal" && right.tag === "literal");
  if (operator === "=" && left.tag === "literal" && left.value !== null && same(left, right)) return atom("True");
  if (!simple) return atom(`hive.compare(${value(left, context).text}, "${operator}", ${value(right, context).text})`);
  const guards = (operator === "=" ? nullable.slice(1) : nullable).map(
    (it) => `${value(it, context).text} is not None and `,
  );
  return compound(
    `${guards.join("")}${operand(value(left, context))} ${pythonOperator(operator)} ${operand(value(right, context))}`,
  );
}
