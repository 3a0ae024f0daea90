import { find } from "../../sql/walk.js";
import type { ResolvedRoutine } from "../analyse/resolve.js";
import { mapBodies, type Statement } from "../syntax/tree.js";
import { isOutParameter, variablesRead, variablesWritten } from "../syntax/variables.js";
import { isPure } from "./templates.js";

/** Removes assignments whose values nothing reads, such as the text of SQL that has become code. */
export function removeUnused(routine: ResolvedRoutine): Statement[] {
  let { body } = routine;
  for (let removed = true; removed; ) {
    removed = false;
    const hasNoEffect = (statement: Statement) =>
      (statement.tag === "assign" || statement.tag === "declare") &&
      isPure(statement.value) &&
      !find(statement.value, "binary", "cast").some((it) => it.tag === "cast" || "/%".includes(it.operator));
    const quiet = find(body, "assign", "declare").filter(hasNoEffect);
    const used = variablesRead(body, quiet);
    for (const statement of quiet)
      for (const variable of variablesRead(statement))
        if (!variablesWritten(statement).has(variable)) used.add(variable);
    const setsFlag = (statement: Statement) =>
      statement.tag === "declareHandler" &&
      !statement.exit &&
      statement.handler.conditions.join() === "not found" &&
      !find(body, "fetch", "query", "execute", "invoke", "signal").some(
        (it) => !("targets" in it) || it.targets.length > 0,
      );
    const isEmpty = (statement: Statement) =>
      statement.tag === "if" &&
      isPure(statement.branches.map(({ when }) => when)) &&
      [...statement.branches.flatMap((it) => it.body), ...statement.otherwise].every(
        (it) => it.tag === "nothing" && !it.construct && it.comments.length === 0,
      );
    const isDead = (statement: Statement) =>
      (hasNoEffect(statement) &&
        [...variablesWritten(statement)].every(
          (variable) => !used.has(variable) && !isOutParameter(variable) && !variable.shared,
        )) ||
      setsFlag(statement) ||
      isEmpty(statement);
    const sweep = (list: Statement[]): Statement[] =>
      list.map((statement) => {
        if (!isDead(statement)) return mapBodies(statement, sweep);
        removed = true;
        return { tag: "nothing", file: statement.file, line: statement.line, comments: statement.comments };
      });
    body = sweep(body);
  }
  return body;
}
