import {
  binary,
  caseWhen,
  type Expr,
  FALSE,
  integer,
  type Name,
  NULL,
  not,
  TRUE,
  type TypeKind,
} from "../../sql/tree.js";
import { find, same } from "../../sql/walk.js";
import { isNumeric } from "../analyse/kinds.js";
import type { SetBasedStep } from "../syntax/tree.js";

export const runtimeCall = (name: string, kind: TypeKind, ...args: Expr[]): Expr => ({
  tag: "runtimeCall",
  name,
  kind,
  args,
});
export const isTrue = (expr: Expr): Expr =>
  expr.tag === "isNull" ||
  (expr.tag === "binary" && expr.operator === "<=>") ||
  (expr.tag === "unary" && expr.operand.tag === "isNull")
    ? expr
    : runtimeCall("is_true", "bool", expr);
export const mentions = (tree: unknown, column: Name): boolean =>
  find(tree, "name").some((it) => same(it.parts, column.parts));

const ZERO = integer(0);

/** `value = (reset ? 0 : before) + amount`, where neither part depends on the value before. */
export function asSum(expr: Expr, before: Name): { amount: Expr; reset: Expr } | undefined {
  if (!mentions(expr, before)) return { amount: expr, reset: TRUE };
  if (expr.tag === "name") return { amount: ZERO, reset: FALSE };
  if (expr.tag === "cast") {
    const inner = expr.type.kind === before.kind ? asSum(expr.operand, before) : undefined;
    return inner && { ...inner, amount: { ...expr, operand: inner.amount } };
  }
  if (expr.tag === "binary" && (expr.operator === "+" || expr.operator === "-")) {
    const [carried, other] =
      expr.operator === "+" && mentions(expr.right, before) ? [expr.right, expr.left] : [expr.left, expr.right];
    const inner = mentions(other, before) ? undefined : asSum(carried, before);
    return (
      inner && {
        ...inner,
        amount: inner.amount === ZERO && expr.operator === "+" ? other : binary(expr.operator, inner.amount, other),
      }
    );
  }
  const arms = armsOf(expr, before, (it) => asSum(it, before));
  return (
    arms && {
      amount: simplifiedCase(arms.when, arms.yes.amount, arms.no.amount),
      reset: simplifiedCase(arms.when, arms.yes.reset, arms.no.reset),
    }
  );
}

/** `value = replaced ? fresh : before`. */
function asReplacement(expr: Expr, before: Name): { fresh: Expr; replaced: Expr } | undefined {
  if (!mentions(expr, before)) return { fresh: expr, replaced: TRUE };
  if (expr.tag === "name") return { fresh: NULL, replaced: FALSE };
  const arms = armsOf(expr, before, (it) => asReplacement(it, before));
  return (
    arms && {
      fresh: simplifiedCase(arms.when, arms.yes.fresh, arms.no.fresh),
      replaced: simplifiedCase(arms.when, arms.yes.replaced, arms.no.replaced),
    }
  );
}

function armsOf<T>(expr: Expr, before: Name, solve: (expr: Expr) => T | undefined) {
  const [first, ...rest] = expr.tag === "case" ? expr.branches : [];
  if (expr.tag !== "case" || !first || mentions(first.when, before)) return undefined;
  const [yes, no] = [
    solve(first.value),
    solve(rest.length > 0 ? { ...expr, branches: rest } : (expr.otherwise ?? NULL)),
  ];
  return yes && no && { when: first.when, yes, no };
}

export function simplifiedCase(when: Expr, yes: Expr, no: Expr): Expr {
  if (same(yes, no)) return yes;
  return yes === TRUE && no === FALSE ? isTrue(when) : caseWhen(when, yes, no);
}

/** `IF x > v THEN v = x`, also with `v IS NULL OR` before it. */
function asExtreme(expr: Expr, before: Name, start: Expr): Expr | undefined {
  const [branch, ...rest] = expr.tag === "case" && same(expr.otherwise, before) ? expr.branches : [];
  if (!branch || rest.length > 0 || mentions(branch.value, before)) return undefined;
  const { when, value } = branch;
  const firstRowOnly =
    when.tag === "binary" && when.operator === "or" && same(when.left, { tag: "isNull", operand: before });
  const test = firstRowOnly ? when.right : when;
  if (test.tag !== "binary" || !/^[<>]=?$/.test(test.operator)) return undefined;
  // A cast to a number keeps the order of numbers.
  const compared = value.tag === "cast" && isNumeric(value.type.kind) ? value.operand : value;
  const forward = same([test.left, test.right], [compared, before]);
  if (!forward && !same([test.right, test.left], [compared, before])) return undefined;
  const extreme = runtimeCall(
    test.operator.startsWith(">") === forward ? "running_max" : "running_min",
    before.kind ?? "unknown",
    value,
    start,
  );
  return firstRowOnly ? extreme : caseWhen(not({ tag: "isNull", operand: start }), extreme);
}

/** The steps that give a variable's value after each turn as the column `after`, if a window can. */
export function solve(expr: Expr, before: Name, after: string, start: Expr): SetBasedStep[] | undefined {
  const kind = before.kind ?? "unknown";
  const column = (value: Expr, name = after): SetBasedStep => ({ tag: "column", name, value });
  if (!mentions(expr, before)) return [column(expr)];
  const replacement = asReplacement(expr, before);
  if (replacement) return [column(runtimeCall("latest", kind, replacement.replaced, replacement.fresh, start))];
  const sum = asSum(expr, before);
  if (sum?.reset === FALSE) return [column(runtimeCall("running_total", kind, sum.amount, start))];
  const resets = `${after}_resets`;
  if (sum)
    return [
      column(runtimeCall("running_count", "int", sum.reset), resets),
      column(runtimeCall("running_subtotal", kind, sum.amount, start, { tag: "name", parts: [resets] })),
    ];
  const extreme = asExtreme(expr, before, start);
  return extreme && [column(extreme)];
}
