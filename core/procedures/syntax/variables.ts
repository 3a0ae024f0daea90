import type { Expr, Node } from "../../sql/tree.js";
import { visit } from "../../sql/walk.js";
import type { Variable } from "./tree.js";

export const variableOf = (expr: Expr | undefined): Variable | undefined =>
  expr?.tag === "var" ? expr.variable : undefined;

function targetsOf(node: Node): Expr[] {
  if ("targets" in node) return "record" in node && node.record ? [node.record] : node.targets;
  return "target" in node ? [node.target] : [];
}

/** Every variable that the code may change. Any variable passed to a procedure counts. */
export function variablesWritten(tree: unknown): Set<Variable> {
  const targets: Expr[] = [];
  visit(tree, (node) => void targets.push(...(node.tag === "invoke" ? node.call.args : targetsOf(node))));
  return new Set(targets.flatMap((target) => variableOf(target) ?? []));
}

/** Every variable whose value the code uses, leaving out the nodes in `except`. */
export function variablesRead(tree: unknown, except: readonly unknown[] = []): Set<Variable> {
  const found = new Set<Variable>();
  const see = (node: Node): boolean => {
    if (except.includes(node)) return false;
    if (node.tag === "var") found.add(node.variable);
    if (targetsOf(node).length === 0 || node.tag === "total" || node.tag === "last") return true;
    const { target: _target, targets: _targets, record: _record, tag: _k, ...rest } = node as Record<string, unknown>;
    visit(rest, see);
    return false;
  };
  visit(tree, see);
  return found;
}

export const isOutParameter = (variable: Variable): boolean => variable.mode === "out" || variable.mode === "inout";
