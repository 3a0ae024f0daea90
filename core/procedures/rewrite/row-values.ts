import { BUILT_IN, VOLATILE } from "../../sql/functions.js";
import { binary, call, type Expr, type Node, type Type, type TypeKind } from "../../sql/tree.js";
import { typeOfKind } from "../../sql/types.js";
import { find, has, replace } from "../../sql/walk.js";
import { isNumeric, kindOf } from "../analyse/kinds.js";
import type { Program, Routine, VariableReference } from "../syntax/tree.js";
import { runtimeCall } from "./recurrences.js";
import { isPure } from "./templates.js";

/** Why a loop must stay a loop. */
export class NotSetBased extends Error {}

/** Whether a function needs no Spark session, so that executors can run it. */
export function isPortable(routine: Routine, program: Program, seen = new Set<Routine>()): boolean {
  if (seen.has(routine)) return true;
  seen.add(routine);
  const local = (name: string) => {
    const callee = program.routines.get(name);
    return callee ? isPortable(callee, program, seen) : IN_PYTHON.has(name) || name === "if";
  };
  const needsSession =
    has(routine.body, "table", "select", "execute", "interval", "index", "field", "use", "ddl") ||
    find(routine.body, "binary").some(({ operator }) => "&|^".includes(operator)) ||
    find(routine.body, "var").some(({ variable }) => variable.shared);
  return !needsSession && find(routine.body, "call").every(({ name }) => local(name));
}

/** Functions that the runtime has in Python, by their names there. */
export const IN_PYTHON = new Map([
  ...`concat concat_ws coalesce upper lower trim length replace substr instr floor ceil lpad rpad left right greatest least
    year month date_add date_sub datediff nullif nvl2`
    .split(/\s+/)
    .map((name) => [name, name] as const),
  ...Object.entries({ abs: "absolute", round: "rounded", pow: "power" }),
]);

/** Whether computing this for a row can raise. */
export const mayFail = (tree: unknown): boolean =>
  find(tree, "runtimeCall").some(({ name }) => ["nonzero", "quotient", "checked"].includes(name));

/** A quotient of unknown types has the right value, but is a fraction even where HPL/SQL's is a whole number. */
function refuseQuotient(tree: unknown, use: string): void {
  if (find(tree, "runtimeCall").some(({ name }) => name === "quotient"))
    throw new NotSetBased(`it ${use} a quotient whose type is not known`);
}

/** A cast with a written type follows Hive, which reads truth values as HPL/SQL does but prints them in capitals. */
function cast(expr: Expr, type: Type, fromText: boolean): Expr {
  const result: Expr = { tag: "cast", operand: expr, type };
  if (type.kind === "string") {
    refuseQuotient(expr, "prints");
    return { ...result, type: { ...type, sourceText: "" } };
  }
  if (!fromText) return result;
  return type.kind === "bool"
    ? { ...result, type: { ...type, sourceText: "BOOLEAN" } }
    : runtimeCall("checked", type.kind, expr, result);
}

export function converted(expr: Expr, from: TypeKind, type: Type, length = Infinity): Expr {
  const to = type.kind;
  if (type.length && length > type.length) return cast(expr, type, false);
  if (from === to || to === "unknown" || (to === "decimal" && from !== "string")) return expr;
  const widest = to === "decimal" ? { kind: to, sparkName: "decimal(38,10)", sourceText: "" } : typeOfKind(to);
  return cast(expr, widest, from === "string");
}

const TIME_NAME = /(date|time|timestamp)$|(^|_)(date|dt|day|ts|at|on)(_|$)/;

/** Whether a record's field is a date or a time by the DDL, or without one by its name. A loop is right either way. */
function mayBeTime(expr: Expr, { schemas }: Program): boolean {
  if (expr.tag !== "var" || !expr.field) return false;
  const columns = [...schemas.values()].flat().filter(({ name }) => name === expr.field);
  return columns.length > 0 ? columns.some(({ type }) => !isNumeric(type.kind)) : TIME_NAME.test(expr.field);
}

/** A procedure's expression as one over columns that follows the same rules. `columnOf` knows the loop's variables. */
export function overRows(
  expression: Expr,
  columnOf: (variable: VariableReference) => Expr | undefined,
  program: Program,
): Expr {
  const lower = (expr: Expr) => replace(expr, change);
  const divisor = (expr: Expr) =>
    expr.tag === "literal" && Number(expr.value) ? expr : runtimeCall("nonzero", kindOf(expr, program), lower(expr));

  function change(node: Node): Node | undefined {
    const expr = node as Expr;
    if (expr.tag === "literal") return expr;
    if (expr.tag === "var") return columnOf(expr) ?? { tag: "hostValue", operand: expr };
    if (has(expr, "subquery", "exists", "inQuery", "cursorState", "name"))
      throw new NotSetBased("it runs a query for each row");
    const divides = find(expr, "binary").some(({ operator }) => operator === "/" || operator === "%");
    if (isPure(expr) && !divides && expr.tag !== "interval" && find(expr, "var").every((it) => !columnOf(it)))
      return { tag: "hostValue", operand: expr };
    if (expr.tag === "cast") {
      const from = kindOf(expr.operand, program);
      return cast(
        lower(expr.operand),
        expr.type,
        from === "string" || (from === "unknown" && expr.operand.tag !== "binary"),
      );
    }
    if (expr.tag === "call") {
      const callee = program.routines.get(expr.name);
      const movable = callee
        ? isPortable(callee, program) && !has(callee.body, "print", "signal")
        : BUILT_IN.has(expr.name) && !VOLATILE.has(expr.name);
      if (!movable || (expr.name === "instr" && expr.args.length > 2))
        throw new NotSetBased(`it calls ${expr.name} for each row`);
      const args = expr.args.map(lower);
      if (BUILT_IN.get(expr.name) === "string") refuseQuotient(args, "prints");
      return expr.name === "concat" ? runtimeCall("joined", "string", ...args) : { ...expr, args };
    }
    if (expr.tag !== "binary" || !"+ - * / %".split(" ").includes(expr.operator)) return undefined;
    const [left, right] = [kindOf(expr.left, program), kindOf(expr.right, program)];
    if (left === "date" && right === "date" && expr.operator === "-")
      return call("datediff", lower(expr.left), lower(expr.right));
    if (left === "date" && right === "int")
      return call(expr.operator === "+" ? "date_add" : "date_sub", lower(expr.left), lower(expr.right));
    const onTimes =
      "+-".includes(expr.operator) &&
      expr.right.tag !== "literal" &&
      [expr.left, expr.right].some((it) => mayBeTime(it, program));
    if (onTimes || [left, right].some((kind) => !isNumeric(kind) && kind !== "unknown"))
      throw new NotSetBased("it does arithmetic on text or times");
    if (expr.operator === "%") return binary("%", lower(expr.left), divisor(expr.right));
    if (expr.operator !== "/") return undefined;
    if (left === "int" && right === "int") return binary("div", lower(expr.left), divisor(expr.right));
    if ([left, right].some((kind) => kind === "decimal" || kind === "double"))
      return binary("/", lower(expr.left), divisor(expr.right));
    const operands = [lower(expr.left), lower(expr.right)];
    refuseQuotient(operands, "divides");
    return runtimeCall("quotient", "unknown", ...operands);
  }

  return lower(expression);
}
