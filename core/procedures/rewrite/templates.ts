import { BUILT_IN, VOLATILE } from "../../sql/functions.js";
import { HOLE, hole, SqlSyntaxError, Tokens, unescaped } from "../../sql/tokens.js";
import { call, type Expr, type Node, text } from "../../sql/tree.js";
import { find, has, replace, replaceChildren } from "../../sql/walk.js";
import { isNumeric, kindOf } from "../analyse/kinds.js";
import { canonical, type ResolvedRoutine } from "../analyse/resolve.js";
import { parseStatement } from "../syntax/statements.js";
import type { Program, Statement, Variable } from "../syntax/tree.js";
import { variablesRead, variablesWritten } from "../syntax/variables.js";

type Parts = (string | Expr)[];
/** A text with holes for values. It forks where the procedure builds one text or another. */
export type Template = Parts | { when: Expr; yes: Template; no: Template };

export const MAX_VARIANTS = 16;
const SQL = new Set(
  "query insert update delete merge createTable createView dropTable ddl use nothing manual invoke".split(" "),
);

export const variants = (template: Template): number =>
  Array.isArray(template) ? 1 : variants(template.yes) + variants(template.no);

/** Whether evaluating it later, or not at all, changes nothing. */
export function isPure(expr: unknown): boolean {
  return (
    !has(expr, "subquery", "exists", "inQuery", "cursorState") &&
    find(expr, "call").every(({ name }) => BUILT_IN.has(name) && !VOLATILE.has(name))
  );
}

function joined(left: Template, right: Template): Template {
  if (!Array.isArray(left)) return { when: left.when, yes: joined(left.yes, right), no: joined(left.no, right) };
  return Array.isArray(right)
    ? [...left, ...right]
    : { when: right.when, yes: joined(left, right.yes), no: joined(left, right.no) };
}

export function templateOf(expr: Expr, known: ReadonlyMap<Variable, Template>): Template {
  if (expr.tag === "literal") return expr.value === null ? [] : [expr.value];
  if (expr.tag === "var" && !expr.field) return known.get(expr.variable) ?? [expr];
  if (expr.tag === "case" && expr.branches.every(({ value }) => has(value, "literal"))) {
    const otherwise = expr.otherwise ? templateOf(expr.otherwise, known) : [];
    return expr.branches.reduceRight(
      (no: Template, { when, value }) => ({ when, yes: templateOf(value, known), no }),
      otherwise,
    );
  }
  if (expr.tag !== "call") return [expr];
  const [subject, from, to] = expr.args.map((it) => (it.tag === "literal" ? it.value : it));
  // A bound value needs none of the escaping that the procedure did by hand.
  if (
    expr.name === "replace" &&
    from === "'" &&
    (to === "''" || to === "\\'") &&
    typeof subject === "object" &&
    subject
  )
    return [subject];
  if (expr.name !== "concat") return [expr];
  const parts = expr.args.map((it) => templateOf(it, known));
  const size = parts.reduce((product, it) => product * variants(it), 1);
  return size > MAX_VARIANTS || parts.flat().length > 2000 ? [expr] : parts.reduce(joined, []);
}

/** The variables that `isSource` marks, and all that are computed from them. */
function tainted(routine: ResolvedRoutine, isSource: (statement: Statement) => boolean): Set<Variable> {
  const statements = find(routine.body, "assign", "declare", "fetch", "query", "execute", "forRows", "invoke");
  const found = new Set<Variable>();
  for (let size = -1; size !== found.size; ) {
    size = found.size;
    for (const it of statements) {
      const own = it.tag === "forRows" ? { ...it, body: [] } : it;
      if (isSource(own) || [...variablesRead(own)].some((variable) => found.has(variable)))
        for (const variable of variablesWritten(own)) found.add(variable);
    }
  }
  return found;
}

/** Parses templates, and puts values and table names into their holes. */
export class TemplateParser {
  private readonly fromTables: Set<Variable>;
  private readonly withQuotes: Set<Variable>;

  constructor(
    private readonly routine: ResolvedRoutine,
    private readonly program: Program,
  ) {
    this.fromTables = tainted(routine, (it) => (it.tag !== "assign" && it.tag !== "declare") || has(it, "subquery"));
    this.withQuotes = tainted(routine, (it) => (it.tag === "assign" || it.tag === "declare") && hasQuote(it));
  }

  /** The statements, or why the text must stay dynamic. */
  parse(parts: Parts, using: Expr[], at: Statement): Statement[] | string {
    const holes = parts.filter((part) => typeof part !== "string");
    if (!isPure(holes)) return "its text comes from a query or a function";
    if (
      holes.some((expr) => hasQuote(expr) || [...variablesRead(expr)].some((variable) => this.withQuotes.has(variable)))
    )
      return "a piece of SQL in it is built at run time";
    let count = 0;
    const tokens = new Tokens(parts.map((part) => (typeof part === "string" ? part : hole(count++))).join(""), at.file);
    for (const [index, token] of tokens.list.entries()) {
      const numbered = token.value === ":" && ["number", "word"].includes(tokens.list[index + 1]?.kind ?? "");
      if (token.kind !== "symbol" || !(token.value === "?" || numbered) || count >= holes.length + using.length)
        continue;
      Object.assign(token, { kind: "word", value: hole(count++) });
      if (numbered) tokens.list.splice(index + 1, 1);
    }
    try {
      const statements = parseStatement(tokens);
      if (tokens.peek().kind !== "end") tokens.fail("the end of the statement");
      if (!statements.every(({ tag }) => SQL.has(tag))) return "it is no SQL statement";
      const filled = this.fill(statements, holes, using);
      const open =
        JSON.stringify(filled).includes("\uE000") ||
        find(filled, "ordered", "select").some((it) =>
          (it.tag === "select" ? it.groupBy : it.orderBy.map(({ expression }) => expression)).some(
            ({ tag }) => tag === "hostValue",
          ),
        );
      return open
        ? "names or clauses in it are only known at run time"
        : filled.map((it) => ({ ...it, file: at.file, line: at.line, comments: [] }));
    } catch (error) {
      if (!(error instanceof SqlSyntaxError)) throw error;
      return holes.length > 0 ? "its shape is only known at run time" : `it could not be read (${error.message})`;
    }
  }

  private fill(statements: Statement[], holes: Expr[], using: Expr[]): Statement[] {
    const values = [...holes, ...using];
    const pieces = (value: string) =>
      value
        .split(HOLE)
        .flatMap((piece, index) => (index % 2 ? (values[Number(piece)] as Expr) : piece ? text(unescaped(piece)) : []));
    const isValue = (expr: Expr) => using.includes(expr) || isNumeric(kindOf(expr, this.program));
    const change = (node: Node): Node | undefined => {
      if (node.tag === "literal" && node.kind === "string") {
        const value = node.value ?? "";
        return HOLE.test(value)
          ? { tag: "hostValue", operand: call("coalesce", call("concat", ...pieces(value)), text("")) }
          : text(unescaped(value));
      }
      if (node.tag === "call") return canonical(replaceChildren(node, change), this.program);
      if (node.tag === "use" && node.database.tag === "name")
        return { ...node, database: call("concat", ...pieces(node.database.parts.join("."))) };
      if (node.tag === "table" && HOLE.test(node.name)) {
        const parts = pieces(node.name);
        // Text glued to the end of a name may as well be a clause.
        const glued = parts.some(
          (it, index) => index > 0 && it.tag !== "literal" && !isValue(it) && !endsName(parts[index - 1]),
        );
        if (glued || [...variablesRead(parts)].some((variable) => this.fromTables.has(variable))) return node;
        return {
          tag: "table",
          name: node.name
            .split(HOLE)
            .map((piece, index) => (index % 2 ? "…" : piece))
            .join(""),
          computed: call("concat", ...parts),
        };
      }
      if (node.tag !== "name") return undefined;
      const [first = ""] = node.parts;
      if (first === "") return { ...node, parts: node.parts.slice(1) };
      const variable = first.startsWith("@") && this.routine.implicit.get(first);
      if (first.startsWith("@"))
        return variable ? { tag: "hostValue", operand: { tag: "var", variable } } : { ...node, parts: [hole(0)] };
      const [only, ...others] = HOLE.test(first) ? pieces(node.parts.join(".")) : [];
      return only && others.length === 0 && isValue(only) ? { tag: "hostValue", operand: only } : node;
    };
    return replace(statements, change).map((it) =>
      it.tag === "query"
        ? { ...it, targets: it.targets.map((expr) => (expr.tag === "hostValue" ? expr.operand : expr)) }
        : it,
    );
  }
}

const endsName = (expr: Expr | undefined) => expr?.tag === "literal" && /[_.]$/.test(expr.value ?? "");
const hasQuote = (tree: unknown) => find(tree, "literal").some(({ value }) => /['"]/.test(value ?? ""));
