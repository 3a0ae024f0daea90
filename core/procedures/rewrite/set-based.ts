import { binary, type Expr, FALSE, integer, type Name, NULL, named, not, TRUE } from "../../sql/tree.js";
import { find, has, replace, same, visit } from "../../sql/walk.js";
import type { Findings } from "../analyse/findings.js";
import { kindOf, maxTextLength } from "../analyse/kinds.js";
import type { ResolvedRoutine } from "../analyse/resolve.js";
import type { Program } from "../syntax/tree.js";
import {
  type Assignment,
  mapBodies,
  type SetBasedStep,
  type Statement,
  type StatementOf,
  type Variable,
  type VariableReference,
} from "../syntax/tree.js";
import { variableOf, variablesRead, variablesWritten } from "../syntax/variables.js";
import { conjuncts } from "./cursor-loops.js";
import { asSum, isTrue, mentions, runtimeCall, simplifiedCase, solve } from "./recurrences.js";
import { converted, mayFail, NotSetBased, overRows } from "./row-values.js";

type Values = Map<Variable, Expr>;

/** Stands for the values of a turn that leaves the loop. */
const LEAVES_LOOP: Values = new Map();
const MAX_NODES = 600;
const MAX_STATEMENTS = 400;
const REASONS: Partial<Record<Statement["tag"], string>> = {
  query: "it runs a query for each row",
  execute: "it runs SQL that is built for each row",
  invoke: "it calls a procedure for each row",
  signal: "it can raise a condition part of the way through",
  return: "it can return part of the way through",
};

/** Replaces each loop over rows by operations on all rows at once, where that gives the same result. */
export function makeSetBased(routine: ResolvedRoutine, program: Program, findings: Findings): Statement[] {
  const catching = [
    ...find(routine.body, "declareHandler").map((it) => ({ ...it.handler, exit: it.exit })),
    ...find(routine.body, "block").flatMap((it) => it.handlers.map((handler) => ({ ...handler, exit: true }))),
  ].filter(({ conditions }) => conditions.some((it) => it !== "not found"));

  function change(statement: Statement): Statement {
    if (statement.tag !== "forRows") return mapBodies(statement, (body) => body.map(change));
    try {
      const steps = new SymbolicTurn(statement, program, variablesRead(routine.body, [statement])).steps();
      if (catching.some(({ exit }) => mayFail(steps) || !exit))
        throw new NotSetBased("a handler may catch the failure of a single row");
      // These steps are computed for the rows after the exit too.
      if (has(steps, "stopAfter") && mayFail(find(steps, "column", "stopAfter")))
        throw new NotSetBased("it could fail on a row that it never reaches");
      if (has(steps, "write", "change") && countIsAsked(routine.body, statement))
        throw new NotSetBased("the row count of its last statement is read after it");
      const windows =
        find(steps, "runtimeCall").some(({ name }) => /^(running|latest|previous)/.test(name)) ||
        has(steps, "stopAfter");
      findings.note(
        statement,
        "Cursor loop",
        `set-based${windows ? ", with window functions over the cursor's order" : ""}. A failure now writes none of a statement's rows`,
        "medium",
      );
      if (windows)
        findings.advice.add(
          "A value that is carried from row to row is computed in one task. If the rows are many millions and fall into independent groups, partition that window by the group.",
        );
      const comments: string[] = [];
      visit(statement, (node) => void ("comments" in node && comments.push(...node.comments)));
      return {
        tag: "setBased",
        rows: statement.rows,
        columns: statement.targets.map((it) => columnName(variableOf(it) as Variable)),
        steps,
        file: statement.file,
        line: statement.line,
        comments,
      };
    } catch (error) {
      if (!(error instanceof NotSetBased)) throw error;
      findings.note(statement, "Cursor loop", `stays a loop, because ${error.message}`, "medium");
      return mapBodies(statement, (body) => body.map(change));
    }
  }
  return routine.body.map(change);
}

/** Whether the row count may be read when the last write was one of the loop's. */
function countIsAsked(body: Statement[], loop: Statement, afterLoop = false): boolean {
  let exposed = afterLoop;
  return body.some((statement) => {
    exposed ||= find(statement, "forRows").some((it) => it === loop);
    const bodies: Statement[][] = [];
    const own = mapBodies(statement, (inner) => {
      bodies.push(inner);
      return [];
    });
    if (exposed && find(own, "call").some(({ name }) => name === "row_count")) return true;
    if (["insert", "update", "delete", "merge"].includes(statement.tag)) exposed = false;
    return statement !== loop && bodies.some((inner) => countIsAsked(inner, loop, exposed));
  });
}

const columnName = (variable: Variable) => variable.pythonName.replace("session.", "");
const both = (a: Expr | undefined, b: Expr) => (a ? binary("and", a, b) : b);

/** Runs one turn of the loop on symbols: each variable is an expression over the row and the turn before. */
class SymbolicTurn {
  private readonly changed: Set<Variable>;
  private readonly effects: SetBasedStep[] = [];
  private readonly stops: Expr[] = [];
  private budget = MAX_STATEMENTS;

  constructor(
    private readonly loop: StatementOf<"forRows">,
    private readonly program: Program,
    private readonly usedOutside: Set<Variable>,
    private readonly ignoresLeaving = false,
  ) {
    this.changed = variablesWritten(loop);
  }

  private column(variable: Variable, suffix = ""): Name {
    return { ...named(columnName(variable) + suffix), kind: variable.type.kind };
  }

  steps(): SetBasedStep[] {
    const { targets, record, body } = this.loop;
    const fetched = targets.map((it) => variableOf(it) as Variable);
    const isLive = (variable: Variable) =>
      this.usedOutside.has(variable) || variable.shared || variable.mode === "out" || variable.mode === "inout";
    if (record && isLive(variableOf(record) as Variable)) throw new NotSetBased("its record is read after it");
    const initial: Values = new Map(fetched.map((variable) => [variable, this.column(variable)]));
    const finals = this.run(body, initial, undefined);
    // No later turn sees what a turn that leaves has assigned, so values are carried as if none left.
    const staying = new SymbolicTurn(this.loop, this.program, this.usedOutside, true).run(body, initial, undefined);
    const tables = this.effects.flatMap((it) => ("table" in it ? it.table.name : []));
    if (this.effects.some((it) => it.tag === "change" && tables.filter((name) => name === it.table.name).length > 1))
      throw new NotSetBased("it changes one table in several statements");
    if (this.effects.filter(({ tag }) => tag === "show").length > 1)
      throw new NotSetBased("it prints in several places");

    const carried: SetBasedStep[] = [];
    const results: SetBasedStep[] = [];
    const solved = new Set<Variable>();
    const start = (variable: Variable): Expr => ({ tag: "hostValue", operand: { tag: "var", variable } });
    const before = (variable: Variable) => this.column(variable, "_before");
    const named = <T>(tree: T): T =>
      replace(tree, (node) => {
        const variable = [...solved].find(
          (it) => node.tag !== "name" && same(staying.get(it), node) && mentions(node, before(it)),
        );
        return variable && this.column(variable, "_after");
      });
    const need = (tree: unknown, path: Variable[]): void => {
      for (const variable of this.changed) {
        if (variable === path.at(-1) || !mentions(tree, before(variable))) continue;
        if (path.includes(variable))
          throw new NotSetBased(`${path.map(({ name }) => name).join(" and ")} depend on each other from row to row`);
        if (!solved.has(variable)) carry(variable, path);
      }
    };
    const carry = (variable: Variable, path: Variable[]): void => {
      const final = staying.get(variable) ?? before(variable);
      need(final, [...path, variable]);
      const after = this.column(variable, "_after");
      const steps = solve(named(final), before(variable), after.parts[0] as string, start(variable));
      if (!steps)
        throw new NotSetBased(
          `${variable.name} depends on its own earlier value in a way that no window function gives`,
        );
      carried.push(...steps, {
        tag: "column",
        name: before(variable).parts[0] as string,
        value: runtimeCall("previous", variable.type.kind, after, start(variable)),
      });
      solved.add(variable);
    };
    need([this.effects, this.stops], []);
    for (const [variable, final] of finals) {
      if (!isLive(variable)) continue;
      const target: Expr = { tag: "var", variable };
      const sum = solved.has(variable) ? undefined : asSum(final, before(variable));
      const result: SetBasedStep =
        sum?.reset === FALSE ? totalOf(target, sum.amount) : { tag: "last", target, value: final };
      need(result, []);
      results.push(result);
    }
    const stop =
      this.stops.length > 0
        ? [{ tag: "stopAfter" as const, condition: this.stops.reduce((left, right) => binary("or", left, right)) }]
        : [];
    const casts = fetched.map(
      (variable): SetBasedStep => ({
        tag: "column",
        name: columnName(variable),
        value: converted(this.column(variable), "unknown", variable.type),
      }),
    );
    const ends = named([...stop, ...this.effects, ...results]);
    for (const step of [
      ...casts.filter((it) => it.tag === "column" && it.value.tag === "cast"),
      ...carried,
    ].toReversed()) {
      if (step.tag === "column" && mentions(ends, { tag: "name", parts: [step.name] })) ends.unshift(step);
    }
    return ends;
  }

  private overColumns(expr: Expr, values: Values): Expr {
    const columnOf = ({ variable, field }: VariableReference) =>
      variable === variableOf(this.loop.record) && field
        ? named(field)
        : (values.get(variable) ?? (this.changed.has(variable) ? this.column(variable, "_before") : undefined));
    const result = overRows(expr, columnOf, this.program);
    let nodes = 0;
    visit(result, () => ++nodes < MAX_NODES);
    if (nodes >= MAX_NODES) throw new NotSetBased("its expressions are too large to combine");
    return result;
  }

  /** SQL with the procedure's values in it, as expressions over the row. */
  private inSql<T>(tree: T, values: Values): T {
    if (has(tree, "subquery", "exists", "inQuery", "columnOrVariable")) throw new NotSetBased(REASONS.query);
    return replace(tree, (node) => (node.tag === "hostValue" ? this.overColumns(node.operand, values) : undefined));
  }

  private run(body: Statement[], start: Values, when: Expr | undefined): Values {
    let values = new Map(start);
    for (const [index, statement] of body.entries()) {
      if (this.budget-- < 0) throw new NotSetBased("it has too many branches");
      const rest = body.slice(index + 1);
      if (statement.tag === "leave" || statement.tag === "iterate") {
        if (statement.label && statement.label !== this.loop.label)
          throw new NotSetBased("it jumps out of an enclosing statement");
        if (statement.tag === "leave") this.stops.push(when ?? TRUE);
        return statement.tag === "leave" && this.ignoresLeaving ? LEAVES_LOOP : values;
      }
      if (statement.tag === "block" && statement.handlers.length === 0 && !statement.label)
        return this.run([...statement.body, ...rest], values, when);
      if (statement.tag === "if") {
        // After a jump the rest of the body belongs to the branches that did not jump.
        const jumps = has(statement, "leave", "iterate");
        values = this.branch(statement, jumps ? rest : [], values, when);
        if (jumps) return values;
      } else if (
        (statement.tag === "assign" || statement.tag === "declare") &&
        statement.target.tag === "var" &&
        !statement.target.field
      ) {
        const value = statement.value ?? NULL;
        values.set(
          statement.target.variable,
          converted(
            this.overColumns(value, values),
            kindOf(value, this.program),
            statement.target.variable.type,
            maxTextLength(value),
          ),
        );
      } else if (statement.tag === "print")
        this.effects.push({ tag: "show", when, value: this.overColumns(statement.value, values) });
      else if (statement.tag === "insert") this.insert(statement, values, when);
      else if (statement.tag === "update" || statement.tag === "delete")
        this.effects.push(this.change(statement, values, when));
      else if (statement.tag !== "nothing")
        throw new NotSetBased(
          REASONS[statement.tag] ?? "it holds another loop, a handler or a statement that must run once for each row",
        );
    }
    return values;
  }

  private branch(statement: StatementOf<"if">, rest: Statement[], values: Values, when: Expr | undefined): Values {
    const [first, ...others] = statement.branches;
    if (!first) return this.run([...statement.otherwise, ...rest], values, when);
    const test = this.overColumns(first.when, values);
    const yes = this.run([...first.body, ...rest], values, both(when, test));
    const no = this.branch({ ...statement, branches: others }, rest, values, both(when, not(isTrue(test))));
    if (yes === LEAVES_LOOP || no === LEAVES_LOOP) return yes === LEAVES_LOOP ? no : yes;
    const of = (side: Values, variable: Variable) => side.get(variable) ?? this.column(variable, "_before");
    return new Map(
      [...yes.keys(), ...no.keys()].map((variable) => [
        variable,
        simplifiedCase(test, of(yes, variable), of(no, variable)),
      ]),
    );
  }

  private insert(statement: StatementOf<"insert">, values: Values, when: Expr | undefined): void {
    const { query, table, columns } = statement;
    const plain = query.tag === "select" && !query.from && !query.where;
    const rows =
      query.tag === "values" ? query.rows : plain ? [query.items.map(({ expression }) => expression)] : undefined;
    if (!rows || statement.overwrite)
      throw new NotSetBased(statement.overwrite ? "it overwrites a table for each row" : REASONS.query);
    const varies = (tree: unknown) => [...variablesRead(tree)].some((variable) => this.changed.has(variable));
    if (varies(table) || (varies(statement.partition) && statement.partition.some(({ value }) => !value)))
      throw new NotSetBased("it chooses a table or a partition for each row");
    const moved = varies(statement.partition)
      ? statement.partition.map(({ value }) =>
          this.overColumns(value?.tag === "hostValue" ? value.operand : (value as Expr), values),
        )
      : [];
    const partition = moved.length > 0 ? statement.partition.map(({ column }) => ({ column })) : statement.partition;
    for (const row of rows)
      this.effects.push({
        tag: "write",
        when,
        table,
        partition,
        columns,
        values: [...this.inSql(row, values), ...moved],
      });
  }

  /** An UPDATE or DELETE of the rows with a key, which sets columns to values of the row or adds to them. */
  private change(statement: StatementOf<"update" | "delete">, values: Values, when: Expr | undefined): SetBasedStep {
    const refuse = (): never => {
      throw new NotSetBased(`its ${statement.tag.toUpperCase()} for one row may depend on that for another`);
    };
    const columnOf = (expr: Expr) => (expr.tag === "name" ? expr.parts.at(-1) : undefined);
    const keys = (statement.where && !statement.table.computed ? conjuncts(statement.where) : refuse()).map(
      (test): Assignment => {
        if (test.tag !== "binary" || test.operator !== "=") return refuse();
        const [column, value] = columnOf(test.left)
          ? [columnOf(test.left), test.right]
          : [columnOf(test.right), test.left];
        return column && !has(value, "name") ? { column, value: this.inSql(value, values) } : refuse();
      },
    );
    if (new Set(keys.map(({ column }) => column)).size < keys.length) refuse();
    const step: SetBasedStep = { tag: "change", when, table: statement.table, keys, assign: [], increase: [] };
    for (const { column, value } of statement.tag === "update" ? statement.set : []) {
      if (keys.some((key) => key.column === column)) refuse();
      if (!has(value, "name")) step.assign.push({ column, value: this.inSql(value, values) });
      else if (
        value.tag === "binary" &&
        "+-".includes(value.operator) &&
        columnOf(value.left) === column &&
        !has(value.right, "name")
      ) {
        const amount = this.inSql(value.right, values);

        step.increase.push({ column, value: value.operator === "+" ? amount : binary("-", integer(0), amount) });
      } else refuse();
    }
    return step;
  }
}

/** A count of some of the rows reads better as a filter. */
function totalOf(target: Expr, amount: Expr): SetBasedStep {
  const [branch] =
    amount.tag === "case" && amount.branches.length === 1 && same(amount.otherwise, integer(0)) ? amount.branches : [];
  return branch ? { tag: "total", target, when: branch.when, amount: branch.value } : { tag: "total", target, amount };
}
