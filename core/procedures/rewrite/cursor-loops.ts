import { AGGREGATES } from "../../sql/functions.js";
import { type Expr, integer, NULL, not, text } from "../../sql/tree.js";
import { find, has, same } from "../../sql/walk.js";
import type { Findings } from "../analyse/findings.js";
import type { ResolvedRoutine } from "../analyse/resolve.js";
import { mapBodies, type Statement, type StatementOf, type UnplacedStatement, type Variable } from "../syntax/tree.js";
import { variableOf, variablesRead, variablesWritten } from "../syntax/variables.js";
import { isPure } from "./templates.js";

type Value = number | string | null | undefined;
/** A loop over a cursor, taken apart: `whileRows` holds while there are rows, and the loop's `ownTests` must agree. */
type CursorLoop = {
  fetch: StatementOf<"fetch">;
  whileRows: Expr[];
  ownTests?: Expr[];
  body: Statement[];
  comments: string[];
};

export const conjuncts = (expr: Expr): Expr[] =>
  expr.tag === "binary" && expr.operator === "and"
    ? [...conjuncts(expr.left), ...conjuncts(expr.right)]
    : expr.tag === "unary" && expr.operand.tag === "binary" && expr.operand.operator === "or" && expr.operator === "not"
      ? [...conjuncts(not(expr.operand.left)), ...conjuncts(not(expr.operand.right))]
      : [expr];

const isSorted = ({ rows }: StatementOf<"open">) =>
  !rows?.query || find(rows.query, "ordered").some(({ orderBy }) => orderBy.length > 0);

/** The column of an unordered cursor at whose first NULL a loop ends, or -1. */
export function nullEndedColumn(open: StatementOf<"open">, routine: ResolvedRoutine): number {
  const tested = variablesRead(
    find(routine.body, "loop").map((it) =>
      find([it.while, it.body.filter((statement) => statement.tag === "if" && has(statement, "leave"))], "isNull"),
    ),
  );
  const fetch = find(routine.body, "fetch").find((it) => same(it.cursor, open.cursor));
  return isSorted(open) ? -1 : (fetch?.targets.findIndex((it) => tested.has(variableOf(it) as Variable)) ?? -1);
}

/** Rewrites OPEN, FETCH in a loop and CLOSE as a loop over rows, wherever every row is fetched in the plain way. */
export function liftCursorLoops(routine: ResolvedRoutine, findings: Findings): Statement[] {
  const { givesNull, signals: callsHandler } = routine.fetchPastEnd;

  function walk(body: Statement[], inherited?: StatementOf<"declareHandler">, earlier: Statement[] = []): Statement[] {
    let handler = inherited;
    const done: Statement[] = [];
    const rest = [...body];
    for (let statement = rest.shift(); statement; statement = rest.shift()) {
      if (callsHandler && statement.tag === "declareHandler" && statement.handler.conditions.includes("not found"))
        handler = statement;
      const inner = mapBodies(statement, (it) =>
        walk(
          it,
          statement.tag === "declareHandler" ? inherited : handler,
          statement.tag === "if" || (statement.tag === "block" && it === statement.body) ? [...earlier, ...done] : [],
        ),
      );
      const lifted =
        inner.tag === "loop" && has(inner, "fetch") ? lift(inner, statement, done, rest, earlier, handler) : undefined;
      if (typeof lifted === "string")
        findings.note(statement, "Cursor loop", `stays a loop, because ${lifted}`, "medium");
      done.push(...(Array.isArray(lifted) ? lifted : [inner]));
    }
    return done;
  }

  /** On success the OPEN, the first FETCH and the CLOSE are taken out of `before` and `after`. */
  function lift(
    loop: StatementOf<"loop">,
    original: Statement,
    before: Statement[],
    after: Statement[],
    earlier: Statement[],
    handler?: StatementOf<"declareHandler">,
  ): Statement[] | string {
    const shape = cursorLoopOf(loop, before);
    if (!shape) return "it does not fetch exactly one row on each turn";
    const { fetch, body } = shape;
    const cursor = variableOf(fetch.cursor) as Variable;
    const at = before.findLastIndex((it) => it.tag === "open" && variableOf(it.cursor) === cursor);
    const open = before[at];
    if (open?.tag !== "open" || !open.rows || open.returned || open.using.length > 0)
      return "its cursor is opened elsewhere";
    const between = before.slice(at + 1).filter((it) => it !== fetch);
    const [targets, inputs] = [variablesWritten(fetch), variablesRead(open)];
    const disturbs = (it: Statement) =>
      !["assign", "declare", "nothing", "print"].includes(it.tag) ||
      !isPure(it) ||
      [...variablesWritten(it)].some((variable) => inputs.has(variable)) ||
      (before.includes(fetch) &&
        [...variablesRead(it), ...variablesWritten(it)].some((variable) => targets.has(variable)));
    if (between.some(disturbs)) return "other work is done between its OPEN and its first turn";
    const close = after.find((it) => variablesRead(it).has(cursor));
    const isShared = close
      ? close.tag !== "close"
      : variablesRead(routine.body, [original, ...find(routine.body, "open", "close", "fetch")]).has(cursor);
    if (isShared || variablesRead(body).has(cursor) || cursor.mode) return "its cursor is used in other ways too";

    const flag = handler && !handler.exit ? flagOf(handler) : undefined;
    if (handler && !handler.exit && !flag) return "its NOT FOUND handler does more than set a flag";
    const status = ["sqlcode", "sqlstate"].flatMap((name) => routine.implicit.get(name) ?? []);
    const signals = [...status, ...(flag ? [flag.variable] : [])];
    const mayMiss = find(body, "query", "fetch", "invoke", "execute").some(
      (it) => it.tag === "invoke" || it.targets.length > 0,
    );
    if (
      [...variablesRead(body), ...variablesWritten(body)].some((variable) => signals.includes(variable)) ||
      (flag && mayMiss)
    )
      return "its body can set or reads the end-of-rows flag";
    const start = flag && valueBefore(flag.variable, [...earlier, ...before]);
    const state =
      (end: boolean) =>
      (expr: Expr): Value => {
        if (expr.tag === "cursorState")
          return variableOf(expr.cursor) === cursor && /found/.test(expr.attribute)
            ? Number(end === (expr.attribute === "notfound"))
            : undefined;
        const variable = variableOf(expr);
        if (flag && variable === flag.variable) return end ? flag.value : start;
        return variable && status.includes(variable)
          ? variable.name === "sqlcode"
            ? end
              ? 100
              : 0
            : end
              ? "02000"
              : "00000"
          : undefined;
      };
    const nulls = givesNull && !handler;
    const isEnd = (expr: Expr) => evaluate(expr, state(false)) === 1 && evaluate(expr, state(true)) === 0;
    const isNullTest = (expr: Expr) =>
      nulls &&
      expr.tag === "unary" &&
      expr.operand.tag === "isNull" &&
      targets.has(variableOf(expr.operand.operand) as Variable);
    if (shape.ownTests?.some((expr) => !isEnd(expr))) return "its condition is not a test for the last row";
    const others = shape.whileRows.filter((expr) => !isEnd(expr));
    if (!shape.whileRows.some((expr) => isEnd(expr) || isNullTest(expr)) && !(handler?.exit && others.length === 0))
      return "its condition is not a test for the last row";
    if (has(others, "cursorState") || [...variablesRead(others)].some((variable) => signals.includes(variable)))
      return "its condition is not a plain test for the last row";

    const place = (bare: UnplacedStatement): Statement => ({ ...bare, file: loop.file, line: loop.line, comments: [] });
    const sorted = isSorted(open);
    const tests = others.map((when) => {
      const skips = isNullTest(when) && !sorted;
      if (isNullTest(when)) {
        const chosen = skips
          ? "The cursor has no ORDER BY, so Hive would stop at an arbitrary row. Here every row with a NULL is skipped, and all others are processed"
          : "It stops at the first NULL in the cursor's order, as the source does";
        findings.note(loop, "Loop that ends at a NULL", chosen, "high");
        return place({
          tag: "if",
          branches: [{ when: not(when), body: [place({ tag: skips ? "iterate" : "leave" })] }],
          otherwise: [],
        });
      }
      return place({
        tag: "if",
        branches: [
          {
            when: {
              tag: "binary",
              operator: "<=>",
              left: when,
              right: { tag: "literal", kind: "bool", value: "true" },
            },
            body: [],
          },
        ],
        otherwise: [place({ tag: "leave" })],
      });
    });
    const used = variablesRead(routine.body, [original]);
    const ending = [
      ...status.map((variable) => [variable, variable.name === "sqlcode" ? integer(100) : text("02000")] as const),
      ...(flag ? [[flag.variable, flag.literal] as const] : []),
      ...(nulls ? [...targets].map((variable) => [variable, NULL] as const) : []),
    ].filter(([variable]) => used.has(variable) || variable.mode || variable.shared);
    if ((ending.length > 0 || handler?.exit) && has([tests, body], "leave"))
      return "it can be left early, and later code asks how it ended";

    const comments = [...open.comments, ...shape.comments, ...loop.comments, ...(close?.comments ?? [])];
    before.splice(at, before.length, ...between);
    if (close) after.splice(after.indexOf(close), 1);
    const [first] = fetch.targets;
    const record = variableOf(first)?.type.kind === "record" ? first : undefined;
    return [
      {
        ...place({
          tag: "forRows",
          label: loop.label,
          rows: open.rows,
          record,
          targets: record ? [] : fetch.targets,
          body: [...tests, ...body],
        }),
        comments,
      },
      ...ending.map(([variable, value]) =>
        place({
          tag: "assign",
          target: { tag: "var", variable },
          value: close && variable.name === "sqlcode" ? integer(0) : value,
        }),
      ),
      ...(handler?.exit ? [place({ tag: "signal", condition: "not found" })] : []),
    ];
  }

  return walk(routine.body);
}

function cursorLoopOf(loop: StatementOf<"loop">, before: Statement[]): CursorLoop | undefined {
  const body = loop.body.filter((it) => it.tag !== "nothing" || it.construct);
  const [first, second, last] = [body[0], body[1], body.at(-1)];
  const comments = loop.body.filter((it) => !body.includes(it) || it.tag === "fetch").flatMap((it) => it.comments);
  const tests = [...(loop.while ? conjuncts(loop.while) : []), ...(loop.until ? conjuncts(not(loop.until)) : [])];
  const own = tests.filter((expr) => evaluate(expr, () => undefined) !== 1);
  const primer = before.findLast((it) => it.tag === "fetch" || it.tag === "open");
  if (
    primer?.tag === "fetch" &&
    last?.tag === "fetch" &&
    same([primer.cursor, primer.targets], [last.cursor, last.targets])
  ) {
    const inner = body.slice(0, -1);
    // An ITERATE would skip the FETCH.
    return loop.while && !has(inner, "iterate")
      ? { fetch: primer, whileRows: own, body: inner, comments: [...primer.comments, ...comments] }
      : undefined;
  }
  if (first?.tag !== "fetch" || (primer?.tag === "fetch" && same(primer.cursor, first.cursor))) return undefined;
  const [branch, ...more] = second?.tag === "if" ? second.branches : [];
  if (second?.tag === "if" && branch && more.length === 0) {
    const leaves = (arm: Statement[]) => {
      const [only, ...others] = arm.filter((it) => it.tag !== "close" || !same(it.cursor, first.cursor));
      return others.length === 0 && only?.tag === "leave" && [undefined, loop.label].includes(only.label);
    };
    const shape = (whileRows: Expr[], inner: Statement[]) => ({
      fetch: first,
      whileRows,
      ownTests: own,
      body: inner,
      comments: [...comments, ...second.comments],
    });
    const [rest, ends] = [body.slice(2), conjuncts(not(branch.when))];
    // The loop's own test must be one more way of asking what the IF asks, which `lift` checks.
    const agrees =
      own.length <= 1 && [...variablesRead(own)].every((variable) => variablesRead(branch.when).has(variable));
    if (leaves(branch.body) && ends.length === 1 && agrees) return shape(ends, [...second.otherwise, ...rest]);
    if (leaves(second.otherwise) && agrees) return shape(conjuncts(branch.when), [...branch.body, ...rest]);
    const guards =
      rest.length === 0 && second.otherwise.length === 0 && own.length === 1 && conjuncts(branch.when).length === 1;
    if (guards && agrees && variablesRead(own).size > 0) return shape([branch.when], branch.body);
  }
  return own.length === 0 ? { fetch: first, whileRows: [], body: body.slice(1), comments } : undefined;
}

function flagOf({ handler }: StatementOf<"declareHandler">) {
  const [only, ...others] = handler.body.flatMap((it) => (it.tag === "block" ? it.body : it));
  if (only?.tag !== "assign" || only.target.tag !== "var" || only.value.tag !== "literal" || others.length > 0)
    return undefined;
  return { variable: only.target.variable, literal: only.value, value: evaluate(only.value, () => undefined) };
}

const mayFindNoRow = ({ query, targets }: StatementOf<"query">) =>
  targets.length > 0 &&
  !(
    query.tag === "select" &&
    query.groupBy.length === 0 &&
    !query.having &&
    query.items.some(
      ({ expression }) => expression.tag === "call" && AGGREGATES.has(expression.name) && !expression.over,
    )
  );

/** The constant that a flag holds after these statements, if that is plain to see. */
function valueBefore(flag: Variable, statements: Statement[]): Value {
  const primer = statements.findLast((it) => it.tag === "fetch" || it.tag === "open");
  const last = statements.findLast(
    (it) =>
      it !== primer &&
      it.tag !== "declareHandler" &&
      (variablesWritten(it).has(flag) || has(it, "fetch", "invoke") || find(it, "query").some(mayFindNoRow)),
  );
  return (last?.tag === "assign" || last?.tag === "declare") && last.value
    ? evaluate(last.value, () => undefined)
    : undefined;
}

/** The value of a test on flags, with booleans as 0 and 1. Undefined when it depends on anything else. */
function evaluate(expr: Expr, lookUp: (expr: Expr) => Value): Value {
  if (expr.tag === "literal")
    return expr.kind === "bool" ? Number(expr.value === "true") : expr.kind === "int" ? Number(expr.value) : expr.value;
  if (expr.tag === "unary" && expr.operator === "not") {
    const inner = evaluate(expr.operand, lookUp);
    return typeof inner === "number" ? Number(!inner) : undefined;
  }
  if (expr.tag !== "binary") return lookUp(expr);
  const [left, right] = [evaluate(expr.left, lookUp), evaluate(expr.right, lookUp)];
  if (left === undefined || right === undefined || left === null || right === null) return undefined;
  const result = {
    "=": left === right,
    "<=>": left === right,
    "<>": left !== right,
    "<": left < right,
    ">": left > right,
    "<=": left <= right,
    ">=": left >= right,
  }[expr.operator];
  return result === undefined ? undefined : Number(result);
}
