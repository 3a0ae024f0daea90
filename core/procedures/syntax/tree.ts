// The tree of a procedure: SQL's, with variables and statements.
import type { Call, Column, Expr, Query, Source, Table, Type, TypeKind } from "../../sql/tree.js";

declare module "../../sql/tree.js" {
  interface AddedExpressions {
    var: VariableReference;
    /** Inside a query: a value that the procedure computes once, by its own rules. */
    hostValue: { tag: "hostValue"; operand: Expr };
    /** Inside a query: the column of that name if one of the tables has it, and else the variable. */
    columnOrVariable: { tag: "columnOrVariable"; name: string; value: Expr; tables: Table[] };
    /** A function of the Python runtime, over columns. */
    runtimeCall: { tag: "runtimeCall"; name: string; args: Expr[]; kind: TypeKind };
  }

  interface AddedNodes {
    statement: Statement;
    step: SetBasedStep;
  }

  interface Table {
    /** Is there when the name is only known at run time. */
    computed?: Expr;
  }
}

export interface Variable {
  name: string;
  /** How the Python code spells it. */
  pythonName: string;
  type: Type;
  mode?: "in" | "out" | "inout";
  /** Lives in the session, since several routines use it. */
  shared?: boolean;
  /** Never declared: its first assignment made it. */
  implicit?: boolean;
  notNull?: boolean;
  /** An OUT parameter that starts with the value of the caller's variable. */
  inherited?: boolean;
}

export type VariableReference = { tag: "var"; variable: Variable; field?: string };
export interface Assignment {
  column: string;
  value: Expr;
}

export interface MergeClause {
  matched: boolean;
  when?: Expr;
  action: "update" | "delete" | "insert";
  set: Assignment[];
  columns?: string[];
  values: Expr[];
}

/** A cursor's rows: a query, or an expression that gives the text of one. */
export type CursorRows = { query: Query; text?: undefined } | { text: Expr; query?: undefined };

export interface Handler {
  /** `not found`, `sqlexception`, `others`, `too_many_rows`, `zero_divide`, a condition's name or a SQLSTATE. */
  conditions: string[];
  body: Statement[];
}

export interface Place {
  file: string;
  line: number;
}

/** What a loop over rows becomes when it needs no loop. */
export type SetBasedStep =
  | { tag: "column"; name: string; value: Expr }
  | { tag: "stopAfter"; condition: Expr }
  | {
      tag: "write";
      when?: Expr;
      table: Table;
      partition: StatementOf<"insert">["partition"];
      columns?: string[];
      values: Expr[];
    }
  | { tag: "show"; when?: Expr; value: Expr }
  | { tag: "change"; when?: Expr; table: Table; keys: Assignment[]; assign: Assignment[]; increase: Assignment[] }
  | { tag: "total"; target: Expr; when?: Expr; amount: Expr }
  | { tag: "last"; target: Expr; value: Expr };

export type UnplacedStatement =
  | { tag: "declare"; target: Expr; type: Type; value?: Expr }
  | { tag: "declareCursor"; cursor: Expr; rows?: CursorRows; parameters: Parameter[]; returned: boolean }
  | { tag: "declareCondition"; name: string; state?: string }
  | { tag: "declareHandler"; exit: boolean; handler: Handler }
  | { tag: "assign"; target: Expr; value: Expr }
  | { tag: "block"; label?: string; body: Statement[]; handlers: Handler[] }
  | { tag: "if"; branches: { when: Expr; body: Statement[] }[]; otherwise: Statement[] }
  | { tag: "loop"; label?: string; while?: Expr; until?: Expr; body: Statement[] }
  | {
      tag: "forRange";
      label?: string;
      target: Expr;
      from: Expr;
      to: Expr;
      step?: Expr;
      reverse: boolean;
      body: Statement[];
    }
  /** With `record`, each row is one variable. Otherwise its columns go to `targets`. */
  | { tag: "forRows"; label?: string; record?: Expr; targets: Expr[]; rows: CursorRows; body: Statement[] }
  | { tag: "setBased"; rows: CursorRows; columns: string[]; steps: SetBasedStep[] }
  | { tag: "leave" | "iterate"; label?: string }
  | { tag: "return"; value?: Expr }
  | { tag: "open"; cursor: Expr; rows?: CursorRows; args: Expr[]; using: Expr[]; returned?: boolean }
  | { tag: "fetch"; cursor: Expr; targets: Expr[] }
  | { tag: "close"; cursor: Expr }
  | { tag: "allocate"; cursor: Expr; procedure: Expr }
  | { tag: "invoke"; call: Call }
  | { tag: "print"; value: Expr }
  | { tag: "signal"; condition?: string; message?: Expr }
  | { tag: "execute"; text: Expr; targets: Expr[]; using: Expr[] }
  /** With `firstRowOnly`, the first row is taken, and no row is no error. */
  | { tag: "query"; query: Query; targets: Expr[]; firstRowOnly?: boolean }
  | {
      tag: "insert";
      table: Table;
      overwrite: boolean;
      ifNotExists?: boolean;
      partition: { column: string; value?: Expr }[];
      columns?: string[];
      query: Query;
    }
  | { tag: "update"; table: Table; alias?: string; set: Assignment[]; where?: Expr }
  | { tag: "delete"; table: Table; alias?: string; where?: Expr }
  | { tag: "merge"; table: Table; alias?: string; source: Source; on: Expr; clauses: MergeClause[] }
  | {
      tag: "createTable";
      table: Table;
      temporary: boolean;
      ifNotExists: boolean;
      columns: Column[];
      partitionBy: string[];
      /** Is partitioned like the table that its query reads. */
      like?: boolean;
      query?: Query;
    }
  | { tag: "createView"; table: Table; head: string; columns?: string[]; query: Query }
  | { tag: "dropTable"; table: Table }
  /** A statement that Spark reads as Hive does. */
  | { tag: "ddl"; head: string; table?: Table; tail: string; renamed?: Table }
  | { tag: "use"; database: Expr }
  | { tag: "include"; path: string }
  /** Needs no code. With a `construct`, the report says why. */
  | { tag: "nothing"; construct?: string; reason?: string }
  | { tag: "manual"; construct: string; advice: string; text: string };

export type Statement = UnplacedStatement & Place & { comments: string[] };
export type StatementOf<K extends Statement["tag"]> = Statement & { tag: K };

export interface Parameter {
  target: Expr;
  type: Type;
  mode: "in" | "out" | "inout";
  default?: Expr;
}

export interface Routine extends Place {
  name: string;
  kind: "procedure" | "function" | "script";
  parameters: Parameter[];
  returns?: Type;
  body: Statement[];
  comments: string[];
  /** Written with `@variables` or double-quoted strings, where a column hides a variable. */
  mysqlStyle: boolean;
}

/** What is known beyond one routine. */
export interface Program {
  routines: ReadonlyMap<string, Routine>;
  /** New names by old name. */
  tableNames: ReadonlyMap<string, string>;
  /** The columns of the tables whose DDL was given. */
  schemas: ReadonlyMap<string, Column[]>;
}

/** A copy of the statement with each list of statements directly inside it changed. */
export function mapBodies(statement: Statement, change: (body: Statement[]) => Statement[]): Statement {
  const within = <T extends { body: Statement[] }>(holder: T): T => ({ ...holder, body: change(holder.body) });
  if (statement.tag === "if")
    return { ...statement, branches: statement.branches.map(within), otherwise: change(statement.otherwise) };
  if (statement.tag === "declareHandler") return { ...statement, handler: within(statement.handler) };
  if (statement.tag === "block") return { ...within(statement), handlers: statement.handlers.map(within) };
  return "body" in statement ? within(statement) : statement;
}
