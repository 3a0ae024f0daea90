import { parseArguments, parseCall, parseExpression, parseOrder, parseWindow, RESERVED } from "./expressions.js";
import type { Tokens } from "./tokens.js";
import {
  type Expr,
  named,
  type Query,
  type Select,
  type SelectItem,
  type Source,
  selectOf,
  type Table,
  type Window,
} from "./tree.js";
import { find } from "./walk.js";

const NOT_ALIASES = new Set(
  "left right full semi anti natural outer tablesample offset fetch partition open close print call execute exec return commit create drop merge truncate alter leave exit".split(
    " ",
  ),
);

/** What a statement knows about the query inside it. */
export interface EnclosingStatement {
  /** Receives the variables of SELECT INTO. */
  targets?: Expr[];
  /** The source of `FROM source INSERT ... SELECT ...`. */
  from?: Source;
}

export function atQuery(tokens: Tokens): boolean {
  let ahead = 0;
  while (tokens.is(ahead, "(")) ahead++;
  return tokens.is(ahead, "select", "with", "values");
}

export const parseTable = (tokens: Tokens): Table => ({ tag: "table", name: tokens.dottedName("a table").join(".") });
export const parseNames = (tokens: Tokens): string[] =>
  tokens.parenthesized(() => tokens.dottedName("a column").at(-1) as string);
export const parseTargets = (tokens: Tokens): Expr[] => tokens.separated(() => parseTarget(tokens));

export function parseTarget(tokens: Tokens): Expr {
  tokens.accept(":");
  return named(...tokens.dottedName("a variable"));
}

export function parseAlias(tokens: Tokens): string | undefined {
  if (tokens.accept("as")) return tokens.peek().kind === "string" ? tokens.next().value : tokens.name("an alias");
  const { kind, value } = tokens.peek();
  return kind === "quoted" || (kind === "word" && !RESERVED.has(value) && !NOT_ALIASES.has(value))
    ? tokens.name()
    : undefined;
}

export function parseViews(tokens: Tokens): (Query & { tag: "with" })["views"] {
  return tokens.separated(() => {
    const name = tokens.name();
    const columns = tokens.at("(") ? parseNames(tokens) : undefined;
    tokens.expect("as");
    return { name, columns, query: term(tokens, {}) };
  });
}

export function parseQuery(tokens: Tokens, around: EnclosingStatement = {}): Query {
  return tokens.nested(() => {
    if (tokens.accept("with")) return { tag: "with", views: parseViews(tokens), query: parseQuery(tokens, around) };
    // Hive gives its set operators one precedence.
    let query = term(tokens, around);
    while (tokens.at("union", "intersect", "except", "minus")) {
      const operator = tokens.next().value.replace("minus", "except") as "union";
      query = {
        tag: "setOperation",
        operator,
        all: tokens.accept("all", "distinct") === "all",
        left: query,
        right: term(tokens, {}),
      };
    }
    query = ordered(tokens, query);
    if (around.targets && tokens.accept("into")) around.targets.push(...parseTargets(tokens));
    tokens.accept("for update", "for read only", "with ur");
    return query;
  });
}

function ordered(tokens: Tokens, query: Query): Query {
  // DISTRIBUTE BY changes no result, and a total order is one of those that SORT BY allows.
  if (tokens.accept("distribute by")) tokens.separated(() => parseExpression(tokens));
  const orderBy = tokens.accept("order by", "sort by", "cluster by") ? tokens.separated(() => parseOrder(tokens)) : [];
  let limit = tokens.accept("limit") ? parseExpression(tokens) : undefined;
  let offset = tokens.accept("offset") ? parseExpression(tokens) : undefined;
  if (limit && tokens.accept(",")) [offset, limit] = [limit, parseExpression(tokens)];
  if (tokens.accept("fetch first")) {
    limit = parseExpression(tokens);
    tokens.expect("rows only", "row only");
  }
  return orderBy.length > 0 || limit ? { tag: "ordered", query, orderBy, limit, offset } : query;
}

function term(tokens: Tokens, around: EnclosingStatement): Query {
  if (tokens.accept("(")) {
    const query = parseQuery(tokens, around);
    tokens.expect(")");
    return query;
  }
  if (tokens.accept("values")) return { tag: "values", rows: tokens.separated(() => parseArguments(tokens)) };
  return select(tokens, tokens.accept("from") ? { ...around, from: parseSource(tokens) } : around);
}

function select(tokens: Tokens, around: EnclosingStatement): Select {
  tokens.expect("select");
  const query = selectOf([], around.from);
  query.distinct = tokens.accept("distinct", "all") === "distinct";
  query.items = tokens.separated(() => item(tokens));
  if (around.targets && tokens.accept("into")) around.targets.push(...parseTargets(tokens));
  if (tokens.accept("from") && !tokens.accept("dual")) query.from = parseSource(tokens);
  if (tokens.accept("where")) query.where = parseExpression(tokens);
  if (tokens.accept("group by")) grouping(tokens, query);
  if (tokens.accept("having")) query.having = parseExpression(tokens);
  const windows = new Map<string, Window>();
  if (tokens.accept("window"))
    tokens.separated(() => windows.set(tokens.name(), tokens.expect("as") ? parseWindow(tokens) : tokens.fail("AS")));
  if (tokens.accept("qualify")) query.qualify = parseExpression(tokens);
  for (const it of find([query.items, query.qualify], "call")) {
    for (let seen = 0; it.over?.base; seen++) {
      const base: Window =
        (seen < windows.size && windows.get(it.over.base)) ||
        tokens.fail(`a WINDOW clause that defines ${it.over.base}`);
      const { orderBy, frame = base.frame, partitionBy } = it.over;
      it.over = {
        base: base.base,
        partitionBy: [...base.partitionBy, ...partitionBy],
        orderBy: [...base.orderBy, ...orderBy],
        frame,
      };
    }
  }
  return query;
}

function item(tokens: Tokens): SelectItem {
  const expr = parseExpression(tokens);
  return tokens.at("as (") && tokens.next()
    ? { expression: expr, aliases: parseNames(tokens) }
    : { expression: expr, alias: parseAlias(tokens) };
}

function grouping(tokens: Tokens, query: Select): void {
  if (tokens.at("rollup (", "cube (")) {
    query.grouping = tokens.next().value as "rollup";
    query.groupBy = parseArguments(tokens);
    return;
  }
  if (!tokens.at("grouping sets")) query.groupBy = tokens.separated(() => parseExpression(tokens));
  if (tokens.at("with rollup", "with cube") && tokens.next()) query.grouping = tokens.next().value as "rollup";
  if (tokens.accept("grouping sets"))
    query.grouping = tokens.parenthesized(() => (tokens.at("(") ? parseArguments(tokens) : [parseExpression(tokens)]));
}

const JOINS: Record<string, string> = {
  ",": "inner",
  join: "inner",
  "inner join": "inner",
  "cross join": "inner",
  "left join": "left",
  "left outer join": "left",
  "right join": "right",
  "right outer join": "right",
  "full join": "full",
  "full outer join": "full",
  "left semi join": "left_semi",
  "left anti join": "left_anti",
  "anti join": "left_anti",
};

export function parseSource(tokens: Tokens): Source {
  let source = parseRelation(tokens);
  for (;;) {
    if (tokens.accept("lateral view")) {
      const outer = Boolean(tokens.accept("outer"));
      const call = parseCall(tokens, tokens.name("a table function"));
      const alias = tokens.at("as") ? "exploded" : tokens.name("an alias");
      const columns = tokens.accept("as") ? tokens.separated(() => tokens.name("a column")) : [];
      source = { tag: "lateral", source, outer, call, alias, columns };
      continue;
    }
    const joinType = JOINS[tokens.accept(...Object.keys(JOINS)) ?? ""];
    if (!joinType) return source;
    source = { tag: "join", joinType, left: source, right: parseRelation(tokens) };
    if (tokens.accept("on")) source.on = parseExpression(tokens);
    else if (tokens.accept("using")) source.using = parseNames(tokens);
  }
}

export function parseRelation(tokens: Tokens): Source {
  if (tokens.at("(") && (atQuery(tokens) || tokens.is(1, "from"))) {
    return {
      tag: "derived",
      query: term(tokens, {}),
      alias: parseAlias(tokens),
      columns: tokens.at("(") ? parseNames(tokens) : undefined,
    };
  }
  if (tokens.accept("(")) {
    const source = tokens.nested(() => parseSource(tokens));
    tokens.expect(")");
    return source;
  }
  if (tokens.peek().kind === "word" && RESERVED.has(tokens.peek().value)) tokens.fail("a table");
  const table = parseTable(tokens);
  const early = tokens.at("tablesample") ? undefined : parseAlias(tokens);
  const sample = tokens.accept("tablesample (") ? tokens.skipTo(")") : undefined;
  if (sample) tokens.expect(")");
  return { tag: "from", table, sample, alias: early ?? (sample ? parseAlias(tokens) : undefined) };
}
