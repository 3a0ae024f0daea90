import { type Expr, NULL } from "../../sql/tree.js";
import { find, has } from "../../sql/walk.js";
import { pythonName } from "../analyse/names.js";
import { nullEndedColumn } from "../rewrite/cursor-loops.js";
import { mapBodies, type Statement, type StatementOf, type Variable } from "../syntax/tree.js";
import { isOutParameter, variableOf, variablesRead } from "../syntax/variables.js";
import { BoundSqlPrinter } from "./bound-sql.js";
import type { Context } from "./context.js";
import { dataFrame } from "./frames.js";
import { type ActiveHandler, Conditions, isCatchAll } from "./handlers.js";
import { indented, layout, quote, WIDTH, wrapped } from "./layout.js";
import { annotation, argumentsOf, asStored, convert, pythonCondition, tableName, value, valueAs } from "./values.js";
import { createTable, insert, rowsOf, setBased } from "./writes.js";

/** A loop or a labelled block that a jump can name. Python leaves only the innermost loop, so others use exceptions. */
type JumpTarget = { label?: string; isLoop: boolean; leave?: string; iterate?: string };

const RUNS_SQL = new Set(
  "query insert update delete merge createTable createView dropTable ddl execute open close setBased".split(" "),
);

export const commentLines = (comments: readonly string[], room: number): string[] =>
  comments
    .flatMap((comment) => wrapped(comment.replace(/\p{Cc}/gu, " "), Math.max(40, room - 2)))
    .map((line) => `# ${line.replace(/^(noqa|type:|ruff:|fmt:|pragma)/i, "`$1`")}`.trimEnd());

/** Prints the statements of one routine. */
export class BodyPrinter {
  readonly conditions: Conditions;
  /** The exception classes of jumps. */
  readonly jumps: string[] = [];
  private readonly used: Set<Variable>;
  private readonly annotated = new Set<Variable>();
  private readonly givesNull: boolean;
  private targets: JumpTarget[] = [];
  private handlers: ActiveHandler[] = [];
  private depth = 1;
  private handling = false;

  constructor(
    private readonly context: Context,
    /** The statement that leaves a procedure. */
    private readonly leave: string,
    /** The temporary tables that nothing changes, which can be variables. */
    private readonly unchangedTables: ReadonlySet<Statement>,
  ) {
    this.conditions = new Conditions(context.routine.body);
    this.used = variablesRead(context.routine.body);
    this.givesNull = context.routine.fetchPastEnd.givesNull;
  }

  private lines(...statements: string[]): string[] {
    return statements.flatMap((it) => layout(it, this.depth));
  }

  private suite(header: string, body: () => string[]): string[] {
    const head = this.lines(`${header}:`);
    this.depth++;
    const inner = body();
    this.depth--;
    while (inner.at(-1) === "") inner.pop();
    while (inner[0] === "") inner.shift();
    return [...head, ...indented(inner.some((line) => line && !line.startsWith("#")) ? inner : [...inner, "pass"])];
  }

  body(statements: readonly Statement[]): string[] {
    const first = statements.findIndex(({ tag }) => tag === "declareHandler");
    if (first < 0) return statements.flatMap((statement) => this.statement(statement));
    const end = statements.findIndex((statement, index) => index > first && !/^(declare|nothing)/.test(statement.tag));
    const head = end < 0 ? statements : statements.slice(0, end);
    const declared = head.filter((statement) => statement.tag === "declareHandler");
    const lines = head.flatMap((statement) => this.statement(statement));
    return [
      ...lines,
      ...this.guarded(
        declared.map(({ exit, handler }) => ({ ...handler, exit, outer: this.handlers })),
        statements.slice(head.length),
      ),
    ];
  }

  /** Statements under handlers. One that exits is a `try` around them all. */
  private guarded(own: ActiveHandler[], statements: readonly Statement[]): string[] {
    const outer = this.handlers;
    const sorted = own.toSorted((a, b) => Number(isCatchAll(a)) - Number(isCatchAll(b)));
    const exits = sorted.filter(({ exit }) => exit);
    this.handlers = [...sorted, ...outer];
    const lines = exits.length > 0 ? this.suite("try", () => this.body(statements)) : this.body(statements);
    this.handlers = outer;
    return exits.length > 0 ? [...lines, ...this.clauses(exits, statements, () => true)] : lines;
  }

  private clauses(handlers: ActiveHandler[], code: unknown, runs: (handler: ActiveHandler) => boolean): string[] {
    const seen = new Set<string>();
    const passOn = (name: string) =>
      seen.has(name) || !seen.add(name) ? [] : this.suite(`except ${name}`, () => ["raise"]);
    return handlers.flatMap((handler, index) => {
      const classes = [...new Set(handler.conditions.map((it) => this.conditions.classOf(it)))].filter(
        (it) => !seen.has(it),
      );
      if (seen.has("Exception") || classes.length === 0) return [];
      const lines = isCatchAll(handler) && has(code, "manual", "invoke") ? passOn("NotImplementedError") : [];
      const selective = isCatchAll(handler) && !handler.conditions.includes("others");
      // SQLEXCEPTION does not cover these, so their own handlers come first, however far out they are.
      const named = selective ? handlers.slice(index + 1).filter((it) => !isCatchAll(it)) : [];
      if (named.length > 0) lines.push(...this.clauses(named, code, runs));
      if (
        selective &&
        (has(code, "signal", "fetch") || this.conditions.mayRaise(code, { conditions: ["not found"], body: [] }))
      ) {
        if (handler.conditions.includes("not found"))
          lines.push(...this.clause(handler, ["hive.NotFound"], runs(handler)));
        lines.push(...passOn("hive.Condition"));
      }
      for (const name of classes) seen.add(name);
      return [...lines, ...this.clause(handler, isCatchAll(handler) ? ["Exception"] : classes, runs(handler))];
    });
  }

  private clause(handler: ActiveHandler, classes: string[], runs: boolean): string[] {
    const caught = classes.length > 1 ? `(${classes.join(", ")})` : classes.join("");
    if (!runs) return this.suite(`except ${caught}`, () => ["raise"]);
    const status = this.status({
      sqlcode: "hive.sqlcode(error)",
      sqlstate: "hive.sqlstate(error)",
      sqlerrm: "str(error)",
    });
    const binds = status.length > 0 || find(handler.body, "signal").some(({ condition }) => condition);
    return this.suite(`except ${caught}${binds ? " as error" : ""}`, () => [
      ...status,
      ...this.handlerBody(handler, binds),
    ]);
  }

  private handlerBody(handler: ActiveHandler, handling: boolean): string[] {
    const before = { handlers: this.handlers, handling: this.handling };
    Object.assign(this, { handlers: handler.outer, handling });
    const lines = this.body(handler.body);
    Object.assign(this, before);
    return lines;
  }

  /** Sets those of SQLCODE and its kin that the routine reads. */
  private status(values: Record<string, string>): string[] {
    return Object.entries(values).flatMap(([name, code]) =>
      this.used.has(this.context.routine.implicit.get(name) as Variable) ? `${name} = ${code}` : [],
    );
  }

  private statement(statement: Statement): string[] {
    const own =
      statement.tag === "block" || statement.tag === "declareHandler" ? undefined : mapBodies(statement, () => []);
    const relevant = this.handlers.filter((it) => this.conditions.mayRaise(own, it));
    const last = relevant.findLastIndex(({ exit }) => !exit);
    const comments = commentLines(statement.comments, WIDTH - this.depth * 4);
    const lines =
      last < 0
        ? this.withoutHandlers(statement)
        : [
            ...this.suite("try", () => this.withoutHandlers(statement)),
            ...this.clauses(relevant.slice(0, last + 1), own, ({ exit }) => !exit),
          ];
    const apart = this.depth === 1 && statement.tag !== "block" && (lines.length > 1 || comments.length > 0);
    return [...(apart ? [""] : []), ...comments, ...lines, ...(apart && lines.length > 1 ? [""] : [])];
  }

  private withoutHandlers(statement: Statement): string[] {
    const { context } = this;
    context.place = statement;
    context.hoisted = RUNS_SQL.has(statement.tag) ? [] : undefined;
    const { hoisted } = context;
    const lines = this.control(statement) ?? this.simple(statement);
    const succeeded = RUNS_SQL.has(statement.tag) ? this.status({ sqlcode: "0", sqlstate: '"00000"' }) : [];
    return [...this.lines(...(hoisted ?? [])), ...lines, ...succeeded];
  }

  private nameOf(target: Expr): string {
    const variable = variableOf(target) as Variable;
    return this.used.has(variable) || variable.mode || variable.shared
      ? variable.pythonName
      : `_${variable.pythonName}`;
  }

  private unpack(targets: Expr[], row = "row"): string[] {
    const kept = targets
      .map((target, index) => ({ target, index, variable: variableOf(target) as Variable }))
      .filter(({ variable }) => this.used.has(variable) || variable.shared || isOutParameter(variable));
    return this.lines(
      ...kept.map(
        ({ variable, index }) =>
          `${variable.pythonName} = ${variable.type.kind === "record" ? row : convert(`${row}[${index}]`, variable.type.kind, variable.type.length)}`,
      ),
    );
  }

  private into(rows: string, targets: Expr[], firstRowOnly = false): string[] {
    const lines = this.unpack(targets);
    if (lines.length === 0) return this.lines(firstRowOnly ? `${rows}.first()` : `hive.one_row(${rows})`);
    if (firstRowOnly)
      return [...this.lines(`row = ${rows}.first()`), ...this.suite("if row is not None", () => this.unpack(targets))];
    return targets.length === 1
      ? this.unpack(targets, `hive.one_row(${rows})`)
      : [...this.lines(`row = hive.one_row(${rows})`), ...lines];
  }

  private simple(statement: Statement): string[] {
    const { context } = this;
    const of = (expr: Expr) => value(expr, context).text;
    switch (statement.tag) {
      case "declare":
      case "assign": {
        const variable = variableOf(statement.target) as Variable;
        const code =
          variable.type.kind === "cursor" && !statement.value
            ? "hive.Cursor()"
            : asStored(statement.value ?? NULL, variable.type, context);
        if (statement.tag === "declare" && variable.shared)
          return this.suite(`if ${quote(variable.pythonName.slice("session.".length))} not in vars(session)`, () =>
            this.lines(`${variable.pythonName} = ${code}`),
          );
        const typed = statement.tag === "declare" && !this.annotated.has(variable) && this.annotated.add(variable);
        return this.lines(
          `${this.nameOf(statement.target)}${typed ? `: ${annotation(variable.type, variable.notNull)}` : ""} = ${code}`,
        );
      }
      case "print":
        return this.lines(`print(${valueAs(statement.value, "string", context)})`);
      case "query":
        return statement.targets.length > 0
          ? this.into(dataFrame(statement.query, context), statement.targets, statement.firstRowOnly)
          : this.lines(`hive.show(${dataFrame(statement.query, context)})`);
      case "execute":
        return statement.targets.length > 0
          ? this.into(rowsOf({ text: statement.text }, context, statement.using), statement.targets, true)
          : this.lines(rowsOf({ text: statement.text }, context, statement.using));
      case "insert":
        return this.lines(insert(statement, dataFrame(statement.query, context), context));
      case "createTable": {
        const code = createTable(statement, context);
        if (!this.unchangedTables.has(statement)) return this.lines(code);
        context.frames.set(statement.table.name, pythonName(statement.table.name, context.routine.taken));
        return this.lines(`${context.frames.get(statement.table.name)} = ${code}`);
      }
      case "dropTable":
        context.frames.delete(statement.table.name);
        return this.lines(`hive.drop_table(spark, ${tableName(statement.table, context)})`);
      case "update":
      case "delete":
      case "merge":
      case "createView":
      case "ddl": {
        const writer = new BoundSqlPrinter(context);
        return this.lines(writer.call(writer.statement(statement)));
      }
      case "use":
        return this.lines(`hive.use(spark, ${of(statement.database)})`);
      case "setBased":
        return this.lines(...setBased(statement, pythonName("rows", context.routine.taken), context));
      case "open": {
        const returned = statement.returned
          ? [`hive.result_sets(spark, ${quote(context.routine.name)}).append(${of(statement.cursor)})`]
          : [];
        const end = this.givesNull ? nullEndedColumn(statement, context.routine) : -1;
        return this.lines(
          `${of(statement.cursor)}.open(${rowsOf(statement.rows ?? { text: NULL }, context, statement.using)}${end < 0 ? "" : `, nulls_last=${end}`})`,
          ...returned,
        );
      }
      case "fetch":
        return this.fetch(statement);
      case "close":
        return this.lines(`${of(statement.cursor)}.close()`);
      case "allocate":
        return this.lines(`${of(statement.cursor)} = ${of(statement.procedure)}`);
      case "invoke": {
        const outputs = argumentsOf(statement.call, context).flatMap(({ parameter, given }) =>
          parameter.mode !== "in" && given?.tag === "var" && !given.field
            ? { from: variableOf(parameter.target) as Variable, to: given.variable }
            : [],
        );
        const taken = outputs.map(({ from, to }) => {
          const code = `result[${quote(resultKey(from))}]`;
          return `${to.pythonName} = ${from.type.kind === to.type.kind ? code : convert(code, to.type.kind)}`;
        });
        return this.lines((taken.length > 0 ? "result = " : "") + of(statement.call), ...taken);
      }
      case "signal": {
        if (!statement.condition) return ["raise"];
        const name = this.conditions.classOf(statement.condition);
        return this.lines(
          `raise ${name}(${statement.message ? of(statement.message) : quote(statement.condition)})${this.handling ? " from error" : ""}`,
        );
      }
      case "manual":
        return [
          ...commentLines([`TODO: ${statement.advice}`, ...statement.text.split("\n")], WIDTH - this.depth * 4),
          ...this.lines(`hive.untranslated(${quote(statement.construct)}, ${quote(`line ${statement.line}`)})`),
        ];
      default:
        return [];
    }
  }

  private fetch(statement: StatementOf<"fetch">): string[] {
    const handler = this.handlers.find(
      (it) =>
        this.context.routine.fetchPastEnd.signals &&
        it.conditions.some((name) => this.conditions.canonical(name) === "not found") &&
        find(this.context.routine.body, "declareHandler").some((declared) => declared.handler.body === it.body),
    );
    const found = () => [...this.unpack(statement.targets), ...this.status({ sqlcode: "0", sqlstate: '"00000"' })];
    const missed = () => [
      ...this.status({ sqlcode: "100", sqlstate: '"02000"' }),
      ...(handler?.exit
        ? ['raise hive.NotFound("The cursor has no more rows")']
        : handler
          ? this.handlerBody(handler, this.handling)
          : []),
      ...(this.givesNull && !handler ? statement.targets.map((it) => `${this.nameOf(it)} = None`) : []),
    ];
    const otherwise = this.suite("else", missed);
    return [
      ...this.lines(`row = ${value(statement.cursor, this.context).text}.fetch()`),
      ...this.suite("if row is not None", found),
      ...(otherwise[1]?.trim() === "pass" ? [] : otherwise),
    ];
  }

  private within(target: JumpTarget, print: () => string[]): string[] {
    this.targets.push(target);
    const lines = print();
    this.targets.pop();
    return lines;
  }

  /** Catches the exception of a jump, if the code needs one. */
  private catching(target: JumpTarget, jump: "leave" | "iterate", body: Statement[], print: () => string[]): string[] {
    const inner = target.isLoop ? find(body, "loop", "forRows", "forRange") : body;
    if (!target.label || !find(inner, jump).some(({ label }) => label === target.label)) return print();
    const name = `_${jump === "leave" ? "Leave" : "Iterate"}${this.jumps.length + 1}`;
    this.jumps.push(name);
    target[jump] = name;
    return this.suite(`with suppress(${name})`, print);
  }

  private loop(
    statement: StatementOf<"loop" | "forRows" | "forRange">,
    header: string,
    first: () => string[] = () => [],
    last: () => string[] = () => [],
  ): string[] {
    const target: JumpTarget = { label: statement.label, isLoop: true };
    const turn = () =>
      this.catching(target, "iterate", statement.body, () => [...first(), ...this.body(statement.body), ...last()]);
    return this.within(target, () => this.catching(target, "leave", statement.body, () => this.suite(header, turn)));
  }

  private control(statement: Statement): string[] | undefined {
    const { context } = this;
    const test = (expr: Expr) => {
      context.hoisted = undefined;
      return pythonCondition(expr, context).text;
    };
    switch (statement.tag) {
      case "block": {
        const print = () =>
          this.guarded(
            statement.handlers.map((it) => ({ ...it, exit: true, outer: this.handlers })),
            statement.body,
          );
        // Leaving the routine's own block is a return.
        if (!statement.label || context.routine.body.at(-1) === statement) return print();
        const target: JumpTarget = { label: statement.label, isLoop: false };
        return this.within(target, () => this.catching(target, "leave", [statement], print));
      }
      case "if": {
        const arms = statement.branches.flatMap(({ when, body }, index) =>
          this.suite(`${index ? "elif" : "if"} ${test(when)}`, () => this.body(body)),
        );
        const otherwise = this.suite("else", () => this.body(statement.otherwise));
        return otherwise.length === 2 && otherwise[1]?.trim() === "pass" ? arms : [...arms, ...otherwise];
      }
      case "loop": {
        const { until } = statement;
        return this.loop(statement, `while ${statement.while ? test(statement.while) : "True"}`, undefined, () =>
          until ? this.suite(`if ${test(until)}`, () => ["break"]) : [],
        );
      }
      case "forRange": {
        const bounds = [statement.from, statement.to, ...(statement.step ? [statement.step] : [])].map(
          (it) => value(it, context).text,
        );
        return this.loop(
          statement,
          `for ${this.nameOf(statement.target)} in hive.inclusive(${bounds.join(", ")}${statement.reverse ? ", reverse=True" : ""})`,
        );
      }
      case "forRows": {
        const name = statement.record
          ? this.nameOf(statement.record)
          : this.unpack(statement.targets).length > 0
            ? "row"
            : "_row";
        return this.loop(statement, `for ${name} in hive.each_row(${rowsOf(statement.rows, context)})`, () =>
          this.unpack(statement.targets),
        );
      }
      case "leave":
      case "iterate": {
        const target = this.targets.findLast((it) => (statement.label ? it.label === statement.label : it.isLoop));
        if (!target) return this.lines(this.leave);
        const innermost = target === this.targets.findLast(({ isLoop }) => isLoop);
        return [innermost ? (statement.tag === "leave" ? "break" : "continue") : `raise ${target[statement.tag]}`];
      }
      case "return":
        return this.lines(
          context.routine.kind === "function"
            ? `return ${valueAs(statement.value ?? NULL, context.routine.returns?.kind ?? "unknown", context)}`
            : this.leave,
        );
      default:
        return undefined;
    }
  }
}

export const resultKey = (variable: Variable): string => variable.name.replace(/^@/, "");
