import { atQuery, parseQuery } from "./queries.js";
import type { Tokens } from "./tokens.js";
import {
  binary,
  type Call,
  call,
  type Expr,
  FALSE,
  integer,
  NULL,
  named,
  not,
  type SortKey,
  TRUE,
  type TypeKind,
  text,
  type Window,
} from "./tree.js";
import { parseType, typeOfKind } from "./types.js";

/** Words that are never a bare name or alias. */
export const RESERVED = new Set(
  `select from where group having order limit union intersect except minus join inner cross on using when then else elsif
  elseif end and or not as into values set lateral window qualify cluster distribute sort loop do begin declare insert
  update delete between in is like rlike regexp by with for if while until exception`.split(/\s+/),
);
const COMPARISONS: Record<string, string> = { "==": "=", "!=": "<>" };
const LEVELS = [["|"], ["&"], ["||"], ["+", "-"], ["*", "/", "%", "div", "mod"], ["^"]];
const UNITS = ["year", "quarter", "month", "week", "day", "hour", "minute", "second"].flatMap((unit) => [
  unit,
  `${unit}s`,
]);
const MAX_CHAIN = 400;

export function parseExpression(tokens: Tokens): Expr {
  const conjunction = () => chain(tokens, ["and", "&&"], () => negation(tokens));
  return tokens.nested(() => chain(tokens, ["or"], conjunction));
}

function chain(tokens: Tokens, operators: string[], operand: () => Expr): Expr {
  let expr = operand();
  for (let length = 0; tokens.at(...operators); length++) {
    if (length > MAX_CHAIN) tokens.fail(`at most ${MAX_CHAIN} operators in a row`);
    const operator = tokens.next().value;
    expr = binary(operator === "&&" ? "and" : operator === "mod" ? "%" : operator, expr, operand());
  }
  return expr;
}

function negation(tokens: Tokens): Expr {
  if (tokens.accept("not", "!")) return not(tokens.nested(() => negation(tokens)));
  let expr = parseArithmetic(tokens);
  for (let next = predicate(tokens, expr); next; next = predicate(tokens, expr)) expr = next;
  return expr;
}

function predicate(tokens: Tokens, expr: Expr): Expr | undefined {
  const operator = tokens.accept("=", "==", "<>", "!=", "<=>", "<=", ">=", "<", ">");
  if (operator) return binary(COMPARISONS[operator] ?? operator, expr, parseArithmetic(tokens));
  if (tokens.accept("is")) {
    const negated = tokens.accept("not");
    const what = tokens.expect("null", "true", "false", "distinct from");
    const test: Expr =
      what === "null"
        ? { tag: "isNull", operand: expr }
        : what === "distinct from"
          ? not(binary("<=>", expr, parseArithmetic(tokens)))
          : binary("<=>", expr, { tag: "literal", kind: "bool", value: what });
    return negated ? not(test) : test;
  }
  const negated = tokens.at("not") ? 1 : 0;
  if (!tokens.is(negated, "between", "in", "like", "rlike", "regexp")) return undefined;
  tokens.accept("not");
  const test = membership(tokens, expr, tokens.next().value);
  return negated ? not(test) : test;
}

function membership(tokens: Tokens, expr: Expr, word: string): Expr {
  if (word === "between") {
    const low = parseArithmetic(tokens);
    tokens.expect("and");
    return { tag: "between", operand: expr, low, high: parseArithmetic(tokens) };
  }
  if (word === "in")
    return tokens.at("(") && tokens.is(1, "select", "with")
      ? { tag: "inQuery", operand: expr, query: enclosedQuery(tokens) }
      : { tag: "in", operand: expr, list: parseArguments(tokens) };
  const name = word === "like" ? "like" : "rlike";
  const quantifier = tokens.accept("any", "all");
  if (quantifier)
    return parseArguments(tokens)
      .map((it): Expr => call(name, expr, it))
      .reduce((left, right) => binary(quantifier === "any" ? "or" : "and", left, right));
  return call(name, expr, parseArithmetic(tokens), ...(tokens.accept("escape") ? [parseArithmetic(tokens)] : []));
}

export function parseArithmetic(tokens: Tokens, level = 0): Expr {
  const operators = LEVELS[level];
  return operators ? chain(tokens, operators, () => parseArithmetic(tokens, level + 1)) : signed(tokens);
}

function signed(tokens: Tokens): Expr {
  const operator = tokens.accept("-", "+", "~");
  if (!operator) return postfix(tokens);
  const expr = tokens.nested(() => signed(tokens));
  if (operator === "-" && expr.tag === "literal" && expr.kind !== "string" && /^[\d.]/.test(expr.value ?? ""))
    return { ...expr, value: `-${expr.value}` };
  return operator === "+" ? expr : { tag: "unary", operator: operator as "-" | "~", operand: expr };
}

function postfix(tokens: Tokens): Expr {
  let expr = primary(tokens);
  for (;;) {
    if (tokens.accept("[")) {
      expr = { tag: "index", operand: expr, index: parseExpression(tokens) };
      tokens.expect("]");
    } else if (tokens.at(".") && tokens.isName(1) && tokens.next())
      expr = { tag: "field", operand: expr, name: tokens.name() };
    else if (tokens.at("%") && tokens.is(1, "found", "notfound", "isopen", "rowcount") && tokens.next()) {
      expr = { tag: "cursorState", cursor: expr, attribute: tokens.next().value };
      if (expr.cursor.tag === "name" && expr.cursor.parts[0] === "sql") {
        expr =
          expr.attribute === "rowcount"
            ? call("row_count")
            : binary(expr.attribute === "found" ? ">" : "=", call("row_count"), integer(0));
      }
    } else if (tokens.is(-2, "+", "-") && tokens.at("day", "days"))
      expr = { tag: "interval", operand: expr, unit: unit(tokens) };
    else return expr;
  }
}

const unit = (tokens: Tokens) => (tokens.accept(...UNITS) ?? tokens.fail("a unit of time")).replace(/s$/, "");

export const parseArguments = (tokens: Tokens): Expr[] => tokens.parenthesized(() => parseExpression(tokens));

function enclosedQuery(tokens: Tokens) {
  tokens.expect("(");
  const query = parseQuery(tokens);
  tokens.expect(")");
  return query;
}

function number(value: string): Expr {
  const kind: TypeKind = /bd$/.test(value)
    ? "decimal"
    : /[edf]/.test(value)
      ? "double"
      : value.includes(".")
        ? "decimal"
        : "int";
  return { tag: "literal", kind, value: value.replace(/[a-df-z]+$/, "").replace(/^0+(?=\d)/, "") };
}

function primary(tokens: Tokens): Expr {
  const token = tokens.peek();
  if (token.kind === "number") return number(tokens.next().value);
  if (token.kind === "string") {
    let value = "";
    while (tokens.peek().kind === "string") value += tokens.next().value;
    return text(value);
  }
  if (tokens.accept("null")) return NULL;
  if (tokens.accept("true")) return TRUE;
  if (tokens.accept("false")) return FALSE;
  if (tokens.accept("*")) return { tag: "star" };
  if (tokens.at("(")) {
    if (tokens.is(1, "select", "with")) return { tag: "subquery", query: enclosedQuery(tokens) };
    if (tokens.is(1, ")") && tokens.next()) tokens.fail("an expression");
    const items = parseArguments(tokens);
    return items.length === 1 ? (items[0] as Expr) : call("struct", ...items);
  }
  if (tokens.at("exists (") && tokens.next()) return { tag: "exists", query: enclosedQuery(tokens) };
  if (tokens.accept("case")) return caseExpression(tokens);
  if (tokens.at("date", "timestamp") && tokens.peek(1).kind === "string") {
    return { tag: "cast", type: typeOfKind(tokens.next().value as TypeKind), operand: text(tokens.next().value) };
  }
  if (tokens.at("interval") && !tokens.is(1, ",", ")", "from", "=") && tokens.next())
    return { tag: "interval", operand: parseArithmetic(tokens), unit: unit(tokens) };
  const clock = tokens.is(1, "(")
    ? undefined
    : tokens.accept(
        "current_date",
        "current date",
        "current_timestamp",
        "current timestamp",
        "sysdate",
        "current_user",
      );
  if (clock) return call(clock === "sysdate" ? "current_timestamp" : clock.replace(" ", "_"));
  if (tokens.at(":") && tokens.isName(1)) tokens.next();
  if (token.kind === "symbol" && token.value.startsWith("${"))
    tokens.fail("an expression (Hive's ${...} substitution is not read: use a parameter)");
  if (!tokens.isName() || (token.kind === "word" && RESERVED.has(token.value) && !tokens.at("if (")))
    tokens.fail("an expression");
  const parts = tokens.dottedName();
  if (tokens.accept(". *")) return { tag: "star", qualifier: parts.at(-1) };
  return tokens.at("(") ? parseCall(tokens, parts.join(".")) : named(...parts);
}

/** The WHEN clauses of a CASE, whose `result` is an expression or statements. */
export function parseCaseBranches<T>(tokens: Tokens, result: () => T): (T & { when: Expr })[] {
  const subject = tokens.at("when") ? undefined : parseExpression(tokens);
  const branches = [];
  tokens.expect("when");
  do {
    const test = parseExpression(tokens);
    tokens.expect("then");
    branches.push({ when: subject ? binary("=", subject, test) : test, ...result() });
  } while (tokens.accept("when"));
  return branches;
}

function caseExpression(tokens: Tokens): Expr {
  const branches = parseCaseBranches(tokens, () => ({ value: parseExpression(tokens) }));
  const otherwise = tokens.accept("else") ? parseExpression(tokens) : undefined;
  tokens.expect("end");
  return { tag: "case", branches, otherwise };
}

export function parseCall(tokens: Tokens, name: string): Expr {
  tokens.expect("(");
  const special = specialCall(tokens, name);
  if (special && tokens.expect(")")) return special;
  const result: Call = call(name);
  if (tokens.accept("distinct", "all") === "distinct") result.distinct = true;
  if (!tokens.at(")")) parseCallArguments(tokens, result);
  if (/^substr(ing)?$/.test(name)) while (tokens.accept("from", "for")) result.args.push(parseExpression(tokens));
  const ignoring = () => {
    if (tokens.accept("ignore nulls", "respect nulls") !== "ignore nulls") return;
    if (/^(first|last)_value$/.test(name)) result.args.push(TRUE);
    else result.ignoreNulls = true;
  };
  ignoring();
  tokens.expect(")");
  ignoring();
  if (tokens.accept("over")) result.over = parseWindow(tokens);
  return result;
}

export function parseCallArguments(tokens: Tokens, into: Call): void {
  tokens.separated(() => {
    if (tokens.is(1, "=>")) {
      into.argumentNames = Object.assign(into.argumentNames ?? [], { [into.args.length]: tokens.name() });
      tokens.next();
    }
    into.args.push(
      atQuery(tokens) && !tokens.at("(") ? { tag: "subquery", query: parseQuery(tokens) } : parseExpression(tokens),
    );
  });
}

function specialCall(tokens: Tokens, name: string): Expr | undefined {
  if (name === "cast") {
    const expr = parseExpression(tokens);
    tokens.expect("as");
    return { tag: "cast", operand: expr, type: parseType(tokens) };
  }
  if (name === "extract") {
    const field = tokens.name("a part of a date");
    tokens.expect("from");
    return call(field === "week" ? "weekofyear" : field, parseExpression(tokens));
  }
  const side = name === "trim" ? tokens.accept("leading", "trailing", "both") : undefined;
  if (!side) return undefined;
  const characters = tokens.at("from") ? text(" ") : parseExpression(tokens);
  tokens.expect("from");
  const expr = parseExpression(tokens);
  return call(side === "both" ? "btrim" : side === "leading" ? "ltrim" : "rtrim", expr, characters);
}

/** Hive 4 sorts NULL as the greatest value. */
export function parseOrder(tokens: Tokens): SortKey {
  const expr = parseExpression(tokens);
  const descending = tokens.accept("asc", "desc") === "desc";
  const nulls = tokens.accept("nulls first", "nulls last");
  return { expression: expr, descending, nullsFirst: nulls ? nulls === "nulls first" : descending };
}

export function parseWindow(tokens: Tokens): Window {
  if (!tokens.accept("(")) return { base: tokens.name("a window"), partitionBy: [], orderBy: [] };
  const base = tokens.isName() && !tokens.is(1, "by") && !tokens.at("rows", "range") ? tokens.name() : undefined;
  const partitionBy = tokens.accept("partition by", "distribute by")
    ? tokens.separated(() => parseExpression(tokens))
    : [];
  const orderBy = tokens.accept("order by", "sort by") ? tokens.separated(() => parseOrder(tokens)) : [];
  const window: Window = { base, partitionBy, orderBy };
  const unit = tokens.accept("rows", "range") as "rows" | "range" | undefined;
  if (unit) {
    const between = tokens.accept("between");
    window.frame = { unit, from: bound(tokens), to: between && tokens.expect("and") ? bound(tokens) : 0 };
  }
  tokens.expect(")");
  return window;
}

function bound(tokens: Tokens): number {
  if (tokens.accept("current row")) return 0;
  const distance = tokens.accept("unbounded")
    ? Infinity
    : tokens.peek().kind === "number"
      ? Number(tokens.next().value)
      : tokens.fail("a frame bound");
  return tokens.expect("preceding", "following") === "preceding" ? -distance : distance;
}
