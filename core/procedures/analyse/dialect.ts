// Where HPL/SQL and the MySQL-flavoured spelling differ, a routine's own code shows which it expects.

import { find, has, memoized } from "../../sql/walk.js";
import type { Program, Routine, Statement, Variable } from "../syntax/tree.js";
import { variableOf, variablesRead, variablesWritten } from "../syntax/variables.js";

/** What a FETCH past the last row does besides setting SQLCODE, which is all that it does in HPL/SQL. */
export function fetchPastEnd(
  routine: Routine,
  implicit: ReadonlyMap<string, Variable>,
): { givesNull: boolean; signals: boolean } {
  const loops = find(routine.body, "loop").filter((it) => has(it, "fetch"));
  const targets = variablesWritten(find(routine.body, "fetch"));
  const testsForNull = loops
    .flatMap((it) => find(it.while, "isNull"))
    .some(({ operand }) => targets.has(variableOf(operand) as Variable));
  const tests = [
    loops.map((it) => [it.while, it.until]),
    find(routine.body, "if").map((it) => it.branches.map(({ when }) => when)),
  ];
  const tested = variablesRead(tests);
  const asks =
    has(tests, "cursorState") || ["sqlcode", "sqlstate"].some((name) => tested.has(implicit.get(name) as Variable));
  const flags = variablesWritten(
    find(routine.body, "declareHandler").filter(({ handler }) => handler.conditions.includes("not found")),
  );
  const endsByFlag = [
    ...variablesRead(loops.map((it) => [it.while, it.until, it.body.filter((statement) => has(statement, "leave"))])),
  ].some((variable) => flags.has(variable));
  return { givesNull: !asks && (routine.mysqlStyle || testsForNull), signals: !asks || endsByFlag };
}

const calledIn = memoized(
  ({ routines }: Program) => new Set(find([...routines.values()], "call").map(({ name }) => name.split(".").at(-1))),
);

/** In HPL/SQL an OUT parameter starts with the caller's value. That only shows where it is not assigned first. */
export function markInheritedResults(routine: Routine, program: Program): void {
  const isCalled = calledIn(program).has(routine.name);
  const block = routine.body.at(-1);
  if (routine.mysqlStyle || !isCalled || block?.tag !== "block") return;
  const mayEnd = (statement: Statement) => has(statement, "return", "leave", "declareHandler");
  for (const { target, mode, type } of routine.parameters) {
    const variable = variableOf(target) as Variable;
    const first = block.body.find(
      (statement) =>
        mayEnd(statement) || variablesRead(statement).has(variable) || variablesWritten(statement).has(variable),
    );
    const isSet =
      (first?.tag === "assign" || (first?.tag === "query" && block.handlers.length === 0)) &&
      !variablesRead(first).has(variable);
    variable.inherited = mode === "out" && type.kind !== "cursor" && !isSet;
  }
}
