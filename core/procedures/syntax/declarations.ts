import { parseExpression } from "../../sql/expressions.js";
import { atQuery, parseQuery } from "../../sql/queries.js";
import type { Tokens } from "../../sql/tokens.js";
import { named } from "../../sql/tree.js";
import { parseType } from "../../sql/types.js";
import { skipAsManual } from "./sql-statements.js";
import { parseStatement } from "./statements.js";
import type { CursorRows, Parameter, UnplacedStatement } from "./tree.js";

const CONDITIONS: Record<string, string> = {
  no_data_found: "not found",
  "02000": "not found",
  "1329": "not found",
  "1172": "too_many_rows",
  "22012": "zero_divide",
};

export function parseCondition(tokens: Tokens): string {
  if (tokens.accept("not found")) return "not found";
  tokens.accept("sqlstate value", "sqlstate");
  const name = ["string", "number"].includes(tokens.peek().kind) ? tokens.next().value : tokens.name("a condition");
  return Object.hasOwn(CONDITIONS, name) ? (CONDITIONS[name] as string) : name;
}

export const parseRows = (tokens: Tokens): CursorRows =>
  atQuery(tokens) ? { query: parseQuery(tokens) } : { text: parseExpression(tokens) };

export function parseParameter(tokens: Tokens): Parameter {
  const mode = () => tokens.accept("in out", "inout", "in", "out", "output")?.replace(" ", "").replace("output", "out");
  const before = mode();
  const target = named(tokens.name("a parameter"));
  const after = mode();
  tokens.accept("nocopy");
  const type = parseType(tokens);
  const value = tokens.accept("default", ":=", "=") ? parseExpression(tokens) : undefined;
  return { target, type, default: value, mode: (before ?? after ?? mode() ?? "in") as Parameter["mode"] };
}

/** One declaration, after any DECLARE. */
export function parseDeclaration(tokens: Tokens): UnplacedStatement[] {
  const first = tokens.position;
  if (tokens.at("pragma") || (tokens.at("type") && tokens.is(2, "is")))
    return [skipAsManual(tokens, first, tokens.peek().value.toUpperCase(), "Use a Python list, dict or exception.")];
  if (tokens.is(1, "handler")) {
    const exit = tokens.expect("continue", "exit") === "exit";
    tokens.expect("handler for");
    const conditions = tokens.separated(() => parseCondition(tokens));
    return [{ tag: "declareHandler", exit, handler: { conditions, body: parseStatement(tokens) } }];
  }
  if (tokens.at("cursor") || tokens.is(1, "cursor")) {
    tokens.accept("cursor");
    const cursor = named(tokens.name("a cursor"));
    tokens.accept("cursor");
    const parameters = tokens.at("(") ? tokens.parenthesized(() => parseParameter(tokens)) : [];
    tokens.accept("with hold", "without hold", "without return");
    const returned = Boolean(tokens.accept("with return"));
    tokens.accept("only");
    tokens.accept("to caller", "to client");
    return [
      {
        tag: "declareCursor",
        cursor,
        parameters,
        returned,
        rows: tokens.accept("for", "is", "as") ? parseRows(tokens) : undefined,
      },
    ];
  }
  const names = tokens.separated(() => tokens.name("a variable"));
  if (tokens.accept("condition", "exception")) {
    const state = tokens.accept("for") ? parseCondition(tokens) : undefined;
    return names.map((name) => ({ tag: "declareCondition", name, state }));
  }
  tokens.accept("constant", "as");
  const type = parseType(tokens);
  tokens.accept("not null");
  const value = tokens.accept("default", ":=", "=") ? parseExpression(tokens) : undefined;
  const declared = names.map((name): UnplacedStatement => ({ tag: "declare", target: named(name), type, value }));
  return tokens.accept(",") ? [...declared, ...tokens.nested(() => parseDeclaration(tokens))] : declared;
}
