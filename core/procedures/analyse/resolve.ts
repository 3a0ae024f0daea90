import { CASTS, SYNONYMS } from "../../sql/functions.js";
import { unescaped } from "../../sql/tokens.js";
import {
  binary,
  type Call,
  call,
  type Expr,
  integer,
  type Name,
  type Node,
  TRUE,
  type Type,
  type TypeKind,
  text,
} from "../../sql/tree.js";
import { typeOfKind } from "../../sql/types.js";
import { replace, replaceChildren, same } from "../../sql/walk.js";
import type { Program } from "../syntax/tree.js";
import {
  type CursorRows,
  mapBodies,
  type Routine,
  type Statement,
  type StatementOf,
  type Variable,
} from "../syntax/tree.js";
import { variableOf } from "../syntax/variables.js";
import { type ColumnKnowledge, columnKnowledge } from "./columns.js";
import { fetchPastEnd, markInheritedResults } from "./dialect.js";
import { moduleName, pythonName } from "./names.js";

const STATUS: Record<string, [TypeKind, Expr]> = {
  sqlcode: ["int", integer(0)],
  sqlstate: ["string", text("00000")],
  sqlerrm: ["string", text("")],
};
/** The depth of scopes at a file's own declarations, which stand between the parameters and the routine's block. */
const FILE_SCOPE = 2;
/** Only Hive has these, so it reads the backslashes in their strings even outside a query. */
const TAKES_PATTERN = /^(regexp_replace|regexp_extract|r?like|split|str_to_map|translate)$/;

export interface ResolvedRoutine extends Routine {
  /** Python names in use. */
  taken: Set<string>;
  /** The variables that need no declaration, by name. */
  implicit: Map<string, Variable>;
  fetchPastEnd: ReturnType<typeof fetchPastEnd>;
}

/** Binds every name to a variable or leaves it as a column, and gives each OPEN its cursor's query. */
export function resolve(routine: Routine, program: Program, shared: ReadonlySet<string>): ResolvedRoutine {
  return new Resolver(routine, program, shared).run();
}

/** One spelling for each function. */
export function canonical(expr: Call, program: Program): Expr {
  const routine = expr.name.split(".").at(-1) as string;
  if (program.routines.has(routine) && !/^(utl|dbms)_/.test(expr.name)) return { ...expr, name: routine };
  const kind = CASTS.get(expr.name);
  if (kind && expr.args[0] && !expr.args[1])
    return { tag: "cast", operand: expr.args[0], type: { kind, sparkName: expr.name, sourceText: expr.name } };
  if (expr.name === "trim" && expr.args[1]) return { ...expr, name: "btrim" };
  return expr.name === "mod" && expr.args[0] && expr.args[1]
    ? binary("%", expr.args[0], expr.args[1])
    : { ...expr, name: SYNONYMS.get(expr.name) ?? expr.name };
}

class Resolver {
  private readonly taken: Set<string>;
  private readonly implicit = new Map<string, Variable>();
  private readonly scopes = [new Map<string, Variable>()];
  private readonly cursors = new Map<Variable, StatementOf<"declareCursor">>();
  private readonly loopNames = new Map<string, string>();
  private readonly columns: ColumnKnowledge;

  constructor(
    private readonly routine: Routine,
    private readonly program: Program,
    private readonly shared: ReadonlySet<string>,
  ) {
    this.taken = new Set([...program.routines.keys()].map(moduleName));
    this.columns = columnKnowledge(routine, program);
  }

  run(): ResolvedRoutine {
    const parameters = this.routine.parameters.map((it) => {
      const target = this.declare(it.target, it.type);
      target.variable.mode = it.mode;
      return { ...it, target, default: it.default && this.value(it.default) };
    });
    const body = this.body(this.routine.body);
    const place = { file: this.routine.file, line: this.routine.line, comments: [] };
    const declared = [...this.implicit.values()]
      .filter((variable) => !variable.shared)
      .map(
        (variable): Statement => ({
          tag: "declare",
          target: { tag: "var", variable },
          type: variable.type,
          value: STATUS[variable.name]?.[1],
          ...place,
        }),
      );
    const resolved = {
      ...this.routine,
      parameters,
      body: [...declared, ...body],
      taken: this.taken,
      implicit: this.implicit,
    };
    markInheritedResults(resolved, this.program);
    return { ...resolved, fetchPastEnd: fetchPastEnd(resolved, this.implicit) };
  }

  private make(name: string, type: Type, shared: boolean): Variable {
    return { name, type, shared, pythonName: shared ? `session.${pythonName(name)}` : pythonName(name, this.taken) };
  }

  private declare(target: Expr, type: Type): Expr & { tag: "var" } {
    const name = (target as Name).parts.join(".");
    const again = this.scopes.at(-1)?.get(name);
    const variable =
      again?.type.sparkName === type.sparkName
        ? again
        : this.make(name, type, this.shared.has(name) && this.scopes.length === FILE_SCOPE);
    this.scopes.at(-1)?.set(name, variable);
    return { tag: "var", variable };
  }

  private lookUp(name: string): Variable | undefined {
    const found = this.scopes.findLast((scope) => scope.has(name))?.get(name) ?? this.implicit.get(name);
    return found ?? (name.startsWith("@") || Object.hasOwn(STATUS, name) ? this.undeclared(name) : undefined);
  }

  private undeclared(name: string, kind: TypeKind = "unknown"): Variable {
    const status = Object.hasOwn(STATUS, name) ? STATUS[name] : undefined;
    const variable = { ...this.make(name, typeOfKind(status?.[0] ?? kind), this.shared.has(name)), implicit: !status };
    this.implicit.set(name, variable);
    return variable;
  }

  private reference({ parts }: Name): Expr | undefined {
    const [first = "", field] = parts;
    const variable = this.lookUp(first);
    if (variable && (field === undefined ? variable.type.kind !== "cursor" : variable.type.kind === "record"))
      return { tag: "var", variable, field };
    const qualified = field !== undefined && first === this.routine.name && this.lookUp(field);
    return qualified ? { tag: "var", variable: qualified } : undefined;
  }

  private target(expr: Expr, kind?: TypeKind): Expr {
    const name = (expr as Name).parts.at(-1) as string;
    return this.reference(expr as Name) ?? { tag: "var", variable: this.lookUp(name) ?? this.undeclared(name, kind) };
  }

  /** An expression that the procedure evaluates itself. */
  private value<T>(tree: T): T {
    return replace(tree, (node): Node | undefined => {
      if (node.tag === "name") {
        if (node.parts[0] === "activity_count") return call("row_count");
        const variable = this.lookUp(node.parts.at(-1) as string);
        return (
          this.reference(node) ??
          (variable
            ? { tag: "var", variable }
            : this.program.routines.has(node.parts[0] ?? "")
              ? call(node.parts[0] as string)
              : node)
        );
      }
      if (node.tag === "literal" && node.kind === "string" && this.routine.mysqlStyle)
        return text(unescaped(node.value ?? ""));
      if (node.tag === "binary" && node.operator === "||")
        return call("concat", ...operands(node).map((it) => this.value(it)));
      if (node.tag === "call") {
        const inHive = TAKES_PATTERN.test(node.name) && !this.program.routines.has(node.name);
        const args = node.args.map((it) => (inHive ? this.sentToHive(it) : this.value(it)));
        return canonical({ ...node, args }, this.program);
      }
      if (node.tag === "cursorState")
        return { ...node, cursor: node.cursor.tag === "name" ? this.target(node.cursor, "cursor") : node.cursor };
      if (node.tag === "inQuery") return { ...node, operand: this.value(node.operand), query: this.query(node.query) };
      return node.tag === "subquery" || node.tag === "exists" ? this.query(node) : undefined;
    });
  }

  /** A value that HPL/SQL puts into the text of a statement. */
  private sentToHive(expr: Expr): Expr {
    return expr.tag === "literal" ? this.query(expr) : this.value(expr);
  }

  /** SQL that Hive evaluates, with the variables in it. `around` are the sources whose columns it sees. */
  private query<T>(tree: T, around: unknown[] = []): T {
    return replace(tree, (node): Node | undefined => {
      if (node.tag === "literal" && node.kind === "string") return text(unescaped(node.value ?? ""));
      if (node.tag === "call")
        return canonical(
          replaceChildren(node, (child) => this.query(child, around)),
          this.program,
        );
      if (node.tag === "select" || node.tag === "ordered") {
        const bound = replaceChildren(node, (child) => this.query(child, [...around, node]));
        // Spark would take a variable's number for the position of a column. Any constant groups alike.
        return bound.tag === "select" && !bound.grouping
          ? { ...bound, groupBy: bound.groupBy.map((expr) => (expr.tag === "hostValue" ? TRUE : expr)) }
          : bound;
      }
      if (
        node.tag === "binary" &&
        node.operator === "=" &&
        node.left.tag === "name" &&
        same(node.left, node.right) &&
        this.routine.mysqlStyle
      ) {
        const variable = this.reference(node.left);
        if (variable) return { ...node, right: { tag: "hostValue", operand: variable } };
      }
      if (node.tag !== "name") return undefined;
      if (node.parts[0] === "") return { ...node, parts: node.parts.slice(1) };
      const expr = this.reference(node);
      if (!expr || (variableOf(expr)?.type.kind === "record" && this.columns.isAlias(node.parts[0] as string, around)))
        return node;
      const value: Expr = { tag: "hostValue", operand: expr };
      const [name = "", field] = node.parts;
      if (field || name.startsWith("@")) return value;
      return this.routine.mysqlStyle || variableOf(expr)?.implicit ? this.columns.choose(node, value, around) : value;
    });
  }

  private body(statements: Statement[]): Statement[] {
    this.scopes.push(new Map());
    const result = statements.flatMap((it) => this.statement(it));
    this.scopes.pop();
    return result;
  }

  private rows(rows: CursorRows): CursorRows {
    return rows.query ? { query: this.query(rows.query) } : { text: this.value(rows.text) };
  }

  /** What opening a declared cursor takes: its arguments, then its rows. */
  private opening(
    cursor: Expr,
    args: Expr[],
    at: Statement,
  ): { before: Statement[]; declared?: StatementOf<"declareCursor"> } {
    const declared = this.cursors.get(variableOf(cursor) as Variable);
    const before = (declared?.parameters ?? []).map((it, index): Statement => {
      return {
        tag: "declare",
        target: it.target,
        type: it.type,
        value: args[index] ?? it.default,
        file: at.file,
        line: at.line,
        comments: [],
      };
    });
    return { before, declared };
  }

  private statement(current: Statement): Statement | Statement[] {
    // Only a block opens a scope. What an IF or a loop declares lasts beyond it.
    const nested = (it: Statement) => mapBodies(it, (body) => body.flatMap((inner) => this.statement(inner)));
    switch (current.tag) {
      case "declare":
        return { ...current, value: this.value(current.value), target: this.declare(current.target, current.type) };
      case "declareCursor": {
        const cursor = this.declare(current.cursor, typeOfKind("cursor"));
        this.scopes.push(new Map());
        const parameters = current.parameters.map((it) => ({
          ...it,
          default: this.value(it.default),
          target: this.declare(it.target, it.type),
        }));
        // The text of a dynamic cursor may be prepared after the cursor is declared.
        const rows =
          current.rows?.text?.tag === "name"
            ? { text: this.target(current.rows.text) }
            : current.rows && this.rows(current.rows);
        this.cursors.set(cursor.variable, { ...current, parameters, rows });
        this.scopes.pop();
        return {
          tag: "declare",
          target: cursor,
          type: cursor.variable.type,
          file: current.file,
          line: current.line,
          comments: current.comments,
        };
      }
      case "open": {
        const cursor = this.target(current.cursor, "cursor");
        const { before, declared } = this.opening(cursor, this.value(current.args), current);
        return [
          ...before,
          {
            ...current,
            cursor,
            args: [],
            using: this.value(current.using),
            rows: current.rows ? this.rows(current.rows) : declared?.rows,
            returned: declared?.returned,
          },
        ];
      }
      case "forRows":
      case "forRange":
        return this.loop(current);
      case "assign":
        return { ...current, value: this.value(current.value), target: this.target(current.target) };
      case "fetch":
        return {
          ...current,
          cursor: this.target(current.cursor, "cursor"),
          targets: current.targets.map((it) => this.target(it)),
        };
      case "close":
        return { ...current, cursor: this.target(current.cursor, "cursor") };
      case "allocate":
        return { ...current, procedure: this.value(current.procedure), cursor: this.target(current.cursor, "cursor") };
      case "query":
        return { ...current, query: this.query(current.query), targets: current.targets.map((it) => this.target(it)) };
      case "execute": {
        const statement = {
          ...current,
          text: this.value(current.text),
          using: this.value(current.using),
          targets: current.targets.map((it) => this.target(it)),
        };
        const invoked =
          statement.text.tag === "call" && this.program.routines.get(statement.text.name)?.kind === "procedure";
        return invoked
          ? {
              tag: "invoke",
              call: statement.text as Call,
              file: current.file,
              line: current.line,
              comments: current.comments,
            }
          : statement;
      }
      case "use":
        return {
          ...current,
          database:
            current.database.tag === "name"
              ? (this.reference(current.database) ?? text(current.database.parts.join(".")))
              : this.value(current.database),
        };
      case "insert": {
        const partition = current.partition.map((it) => ({ ...it, value: this.value(it.value) }));
        if (current.query.tag !== "values") return { ...current, partition, query: this.query(current.query) };
        const rows = current.query.rows.map((row) =>
          row.map((expr): Expr => ({ tag: "hostValue", operand: this.sentToHive(expr) })),
        );
        return { ...current, partition, query: { tag: "values", rows } };
      }
      case "update":
      case "delete":
      case "merge":
      case "createTable":
      case "createView":
        return this.query(current, [current]);
      case "if":
        return nested({ ...current, branches: current.branches.map((it) => ({ ...it, when: this.value(it.when) })) });
      case "loop":
        return {
          ...current,
          while: this.value(current.while),
          body: current.body.flatMap((it) => this.statement(it)),
          until: this.value(current.until),
        };
      case "block": {
        this.scopes.push(new Map());
        const body = current.body.flatMap((it) => this.statement(it));
        const handlers = current.handlers.map((it) => ({ ...it, body: this.body(it.body) }));
        this.scopes.pop();
        return { ...current, body, handlers };
      }
      case "declareHandler":
        return nested(current);
      case "invoke": {
        // An OUT argument may be a variable that was never declared.
        const callee = this.program.routines.get(current.call.name.split(".").at(-1) as string);
        for (const [index, arg] of current.call.args.entries())
          if (arg.tag === "name" && callee?.parameters[index]?.mode === "out") this.target(arg);
        return { ...current, call: this.value(current.call) };
      }
      default:
        return this.value(current);
    }
  }

  private loop(statement: StatementOf<"forRows" | "forRange">): Statement[] {
    const inside = (target: Expr, kind: TypeKind) => {
      // Loops that follow each other can share one Python name.
      const name = (target as Name).parts.join(".");
      if (!this.lookUp(name)) this.taken.delete(this.loopNames.get(name) ?? "");
      this.scopes.push(new Map());
      const declared = { target: this.declare(target, typeOfKind(kind)), body: this.body(statement.body) };
      this.scopes.pop();
      this.loopNames.set(declared.target.variable.name, declared.target.variable.pythonName);
      return declared;
    };
    if (statement.tag === "forRange")
      return [
        {
          ...statement,
          from: this.value(statement.from),
          to: this.value(statement.to),
          step: this.value(statement.step),
          ...inside(statement.target, "int"),
        },
      ];
    const source = statement.rows.text;
    const variable = this.lookUp(
      source?.tag === "call" ? source.name : source?.tag === "name" ? (source.parts[0] as string) : "",
    );
    const { before, declared } = variable
      ? this.opening({ tag: "var", variable }, source?.tag === "call" ? this.value(source.args) : [], statement)
      : { before: [], declared: undefined };
    const rows = declared?.rows ?? this.rows(statement.rows);
    const { target, body } = inside(statement.record as Expr, "record");
    return [...before, { ...statement, rows, record: target, body }];
  }
}

function operands(expr: Expr): Expr[] {
  return expr.tag === "binary" && expr.operator === "||" ? [...operands(expr.left), ...operands(expr.right)] : [expr];
}
