import { BUILT_IN } from "../../sql/functions.js";
import type { Expr, TypeKind } from "../../sql/tree.js";
import { find, visit } from "../../sql/walk.js";
import type { Program, Routine, Variable } from "../syntax/tree.js";
import { variableOf } from "../syntax/variables.js";

export const COMPARISONS = new Set(["=", "<>", "<", "<=", ">", ">="]);
export const isNumeric = (kind: TypeKind): boolean => kind === "int" || kind === "decimal" || kind === "double";
export const isNullLiteral = (expr: Expr): boolean => expr.tag === "literal" && expr.value === null;

/** The kind of an expression's value, by the procedure's rules or, with `columns`, by a query's. */
export function kindOf(expr: Expr, program: Program, columns?: (name: string) => TypeKind): TypeKind {
  const of = (child: Expr) => kindOf(child, program, columns);
  const common = (options: (Expr | undefined)[]): TypeKind => {
    const kinds = new Set(options.flatMap((it) => (it && !isNullLiteral(it) ? of(it) : [])));
    return kinds.size === 1 ? ([...kinds][0] as TypeKind) : "unknown";
  };
  switch (expr.tag) {
    case "literal":
    case "runtimeCall":
      return expr.kind;
    case "var":
      return expr.field ? "unknown" : expr.variable.type.kind;
    case "name":
      return expr.kind ?? columns?.(expr.parts.at(-1) as string) ?? "unknown";
    case "hostValue":
      return kindOf(expr.operand, program);
    case "cast":
      return expr.type.kind;
    case "unary":
      return expr.operator === "not" ? "bool" : isNumeric(of(expr.operand)) ? of(expr.operand) : "unknown";
    case "binary":
      return binaryKind(expr.operator, () => [of(expr.left), of(expr.right)], columns !== undefined);
    case "case":
      return common([...expr.branches.map(({ value }) => value), expr.otherwise]);
    case "call":
      if (["coalesce", "min", "max", "abs", "greatest", "least"].includes(expr.name)) return common(expr.args);
      if (expr.name === "sum") return isNumeric(common(expr.args)) ? common(expr.args) : "unknown";
      return program.routines.get(expr.name)?.returns?.kind ?? BUILT_IN.get(expr.name) ?? "unknown";
    case "cursorState":
      return expr.attribute === "rowcount" ? "int" : "bool";
    default:
      return ["isNull", "between", "in", "inQuery", "exists"].includes(expr.tag) ? "bool" : "unknown";
  }
}

function binaryKind(operator: string, operands: () => [TypeKind, TypeKind], inQuery: boolean): TypeKind {
  if (COMPARISONS.has(operator) || ["and", "or", "<=>"].includes(operator)) return "bool";
  if (operator === "||") return "string";
  if (["div", "&", "|", "^"].includes(operator)) return "int";
  const [left, right] = operands();
  if (left === "date" && right === "int") return "date";
  if (!isNumeric(left) || !isNumeric(right)) return "unknown";
  if (left === "double" || right === "double") return "double";
  return left === "decimal" || right === "decimal" ? "decimal" : inQuery && operator === "/" ? "double" : "int";
}

export function neverNull(expr: Expr): boolean {
  if (expr.tag === "literal") return expr.value !== null;
  if (expr.tag === "var") return !expr.field && Boolean(expr.variable.notNull);
  if (expr.tag === "binary") return expr.operator === "<=>" || (neverNull(expr.left) && neverNull(expr.right));
  if (expr.tag === "unary") return neverNull(expr.operand);
  if (expr.tag === "case")
    return (
      expr.otherwise !== undefined && neverNull(expr.otherwise) && expr.branches.every(({ value }) => neverNull(value))
    );
  if (expr.tag === "call")
    return ["concat", "coalesce"].includes(expr.name) ? expr.args.some(neverNull) : expr.name === "row_count";
  return expr.tag === "isNull" || expr.tag === "exists";
}

/** Finds the kinds of variables that were never declared, and which variables never hold NULL. */
export function inferVariables(routine: Routine, program: Program): void {
  const values = new Map<Variable, (Expr | undefined)[]>();
  const add = (target: Expr, value?: Expr) => {
    const variable = variableOf(target);
    if (variable) values.set(variable, [...(values.get(variable) ?? []), value]);
  };
  visit(routine.body, (node) => {
    if (node.tag === "assign" || node.tag === "declare") add(node.target, node.value);
    else if (node.tag === "invoke") for (const arg of node.call.args) add(arg);
    else if ("targets" in node) for (const target of node.targets) add(target);
  });
  for (const [variable, assigned] of values) {
    variable.notNull = !variable.mode && !variable.shared && !variable.implicit && variable.type.kind !== "cursor";
    if (!variable.implicit || variable.shared || variable.type.kind !== "unknown" || !assigned[0]) continue;
    const guess = kindOf(assigned[0], program);
    variable.type = { ...variable.type, kind: guess };
    if (assigned.some((it) => !it || kindOf(it, program) !== guess))
      variable.type = { ...variable.type, kind: "unknown" };
  }
  for (const { target } of find(routine.body, "forRange"))
    if (target.tag === "var" && !values.has(target.variable)) target.variable.notNull = true;
  for (let changed = true; changed; ) {
    const wrong = [...values].filter(
      ([variable, assigned]) => variable.notNull && !assigned.every((it) => it && neverNull(it)),
    );
    for (const [variable] of wrong) variable.notNull = false;
    changed = wrong.length > 0;
  }
}

/** The most characters that the value can have as text. */
export function maxTextLength(expr: Expr): number {
  if (expr.tag === "literal") return expr.value?.length ?? 0;
  if (expr.tag === "var" && !expr.field)
    return expr.variable.type.kind === "int"
      ? 20
      : (expr.variable.mode !== "in" && expr.variable.type.length) || Infinity;
  if (expr.tag === "case")
    return Math.max(
      ...expr.branches.map(({ value }) => maxTextLength(value)),
      expr.otherwise ? maxTextLength(expr.otherwise) : 0,
    );
  return expr.tag === "call" && expr.name === "concat"
    ? expr.args.reduce((sum, it) => sum + maxTextLength(it), 0)
    : Infinity;
}
