import { parseArguments, parseExpression } from "../../sql/expressions.js";
import {
  atQuery,
  type EnclosingStatement,
  parseAlias,
  parseNames,
  parseQuery,
  parseRelation,
  parseSource,
  parseTable,
  parseViews,
} from "../../sql/queries.js";
import type { Tokens } from "../../sql/tokens.js";
import { binary, type Expr, integer, named, type Query, type Source, selectOf, type Table } from "../../sql/tree.js";
import { parseColumns } from "../../sql/types.js";
import { find } from "../../sql/walk.js";
import type { Assignment, MergeClause, UnplacedStatement } from "./tree.js";

type Insert = UnplacedStatement & { tag: "insert" };

export const needsNoCode = (construct: string, reason: string): UnplacedStatement => ({
  tag: "nothing",
  construct,
  reason,
});

/** Skips the rest of a statement that began at `first`, and lists it for a person to rewrite. */
export function skipAsManual(tokens: Tokens, first: number, construct: string, advice: string): UnplacedStatement {
  tokens.skipTo();
  return { tag: "manual", construct, advice, text: tokens.textFrom(first) };
}

/** A statement of HiveQL proper, or undefined if none comes next. Some become several. */
export function parseSql(tokens: Tokens): UnplacedStatement[] | undefined {
  const first = tokens.position;
  if (tokens.at("with", "from", "insert") || atQuery(tokens)) return queryOrInserts(tokens, first);
  if (tokens.accept("update"))
    return [
      {
        tag: "update",
        table: parseTable(tokens),
        alias: parseAlias(tokens),
        set: assignments(tokens),
        where: where(tokens),
      },
    ];
  if (tokens.accept("delete from", "delete")) {
    const table = parseTable(tokens);
    return [
      tokens.accept("all")
        ? { tag: "delete", table }
        : { tag: "delete", table, alias: parseAlias(tokens), where: where(tokens) },
    ];
  }
  if (tokens.accept("merge into")) return [merge(tokens)];
  if (tokens.accept("truncate table", "truncate"))
    return [
      { tag: "delete", table: parseTable(tokens), where: tokens.at("partition") ? partitionFilter(tokens) : undefined },
    ];
  if (tokens.accept("drop table", "drop temporary table")) {
    tokens.accept("if exists");
    const tables = tokens.separated(() => parseTable(tokens));
    tokens.accept("purge");
    return tables.map((table) => ({ tag: "dropTable", table }));
  }
  if (tokens.accept("alter table")) return [alter(tokens, first)];
  if (tokens.accept("use"))
    return [
      {
        tag: "use",
        database:
          tokens.isName() && !tokens.is(1, "||", "(") ? named(tokens.dottedName().join(".")) : parseExpression(tokens),
      },
    ];
  if (tokens.accept("msck", "analyze table"))
    return tokens.skipTo()
      ? [needsNoCode(tokens.textFrom(first), "Delta keeps its own partitions and statistics")]
      : tokens.fail("a table");
  const view = tokens.accept("create view if not exists", "create view", "create or replace view");
  if (view) {
    const [table, columns] = [parseTable(tokens), tokens.at("(") ? parseNames(tokens) : undefined];
    tokens.skipTo("as");
    tokens.expect("as");
    return [{ tag: "createView", head: view.toUpperCase(), table, columns, query: parseQuery(tokens) }];
  }
  if (tokens.accept("drop view if exists", "drop view"))
    return [{ tag: "ddl", head: "DROP VIEW IF EXISTS", table: parseTable(tokens), tail: "" }];
  if (tokens.at("create database", "create schema", "drop database", "drop schema"))
    return [{ tag: "ddl", head: tokens.skipTo(), tail: "" }];
  if (tokens.accept("create", "declare global temporary table")) {
    const words = [tokens.peek(-2).value];
    while (
      tokens.at(
        "local",
        "global",
        "temporary",
        "temp",
        "volatile",
        "external",
        "transactional",
        "managed",
        "multiset",
        "set",
      )
    )
      words.push(tokens.next().value);
    if (tokens.is(-1, "table") || tokens.accept("table"))
      return [
        createTable(
          tokens,
          first,
          words.some((it) => /^(temp|volatile)/.test(it)),
        ),
      ];
  }
  tokens.position = first;
  return undefined;
}

const where = (tokens: Tokens) => (tokens.accept("where") ? parseExpression(tokens) : undefined);

function assignments(tokens: Tokens): Assignment[] {
  tokens.expect("set");
  return tokens.separated(() => assignment(tokens));
}

function assignment(tokens: Tokens): Assignment {
  const column = tokens.dottedName("a column").at(-1) as string;
  tokens.expect("=");
  return { column, value: parseExpression(tokens) };
}

function queryOrInserts(tokens: Tokens, first: number): UnplacedStatement[] {
  const views = tokens.accept("with") ? parseViews(tokens) : undefined;
  const viewed = (query: Query): Query => (views ? { tag: "with", views, query } : query);
  const from = tokens.accept("from") ? parseSource(tokens) : undefined;
  if (!tokens.at("insert")) {
    const targets: Expr[] = [];
    return [{ tag: "query", query: viewed(parseQuery(tokens, { targets, from })), targets }];
  }
  const inserts: Insert[] = [];
  do {
    if (tokens.at("insert overwrite directory", "insert overwrite local"))
      return [skipAsManual(tokens, first, "INSERT OVERWRITE DIRECTORY", "Write the query's DataFrame to a volume.")];
    const one = insert(tokens, { from });
    inserts.push({ ...one, query: viewed(one.query) });
  } while (from && tokens.at("insert"));
  // Every branch of a multi-insert sees the tables as they were, so one that others read is written last.
  const isRead = (it: Insert) =>
    inserts.some((other) => other !== it && find(other.query, "table").some(({ name }) => name === it.table.name));
  if (inserts.filter(isRead).length > 1)
    return [
      skipAsManual(tokens, first, "multi-insert into its own sources", "Copy the source to a temporary table first."),
    ];
  return [...inserts.filter((it) => !isRead(it)), ...inserts.filter(isRead)];
}

function insert(tokens: Tokens, around: EnclosingStatement): Insert {
  tokens.expect("insert");
  const overwrite = tokens.expect("into", "overwrite") === "overwrite";
  tokens.accept("table");
  const table = parseTable(tokens);
  const names = () => (tokens.at("(") && !atQuery(tokens) ? parseNames(tokens) : undefined);
  const early = names();
  const partition = tokens.accept("partition")
    ? tokens.parenthesized(() => ({
        column: tokens.name("a column"),
        value: tokens.accept("=") ? parseExpression(tokens) : undefined,
      }))
    : [];
  const ifNotExists = Boolean(tokens.accept("if not exists"));
  return {
    tag: "insert",
    table,
    overwrite,
    partition,
    ifNotExists,
    columns: early ?? names(),
    query: parseQuery(tokens, around),
  };
}

function merge(tokens: Tokens): UnplacedStatement {
  const [table, alias] = [parseTable(tokens), parseAlias(tokens)];
  tokens.expect("using");
  const source: Source = parseRelation(tokens);
  tokens.expect("on");
  const on = parseExpression(tokens);
  const clauses: MergeClause[] = [];
  do {
    const matched = tokens.expect("when matched", "when not matched") === "when matched";
    const when = tokens.accept("and") ? parseExpression(tokens) : undefined;
    tokens.expect("then");
    const action = (matched ? tokens.expect("update", "delete") : tokens.expect("insert")) as MergeClause["action"];
    const clause: MergeClause = {
      matched,
      when,
      action,
      set: action === "update" ? assignments(tokens) : [],
      values: [],
    };
    if (action === "insert") {
      clause.columns = tokens.at("(") ? parseNames(tokens) : undefined;
      tokens.expect("values");
      clause.values = parseArguments(tokens);
    }
    clause.when ??= where(tokens);
    clauses.push(clause);
  } while (tokens.at("when matched", "when not matched"));
  // Spark wants the matched clauses first.
  return {
    tag: "merge",
    table,
    alias,
    source,
    on,
    clauses: clauses.toSorted((a, b) => Number(b.matched) - Number(a.matched)),
  };
}

function partitionFilter(tokens: Tokens): Expr {
  tokens.expect("partition");
  const test = () => {
    const column = named("", tokens.name("a partition column"));
    const operator = tokens.accept("=", "<>", "!=", "<=", ">=", "<", ">");
    return operator
      ? binary(operator.replace("!=", "<>"), column, parseExpression(tokens))
      : binary("<=>", column, column);
  };
  tokens.expect("(");
  const tests = tokens.separated(test);
  tokens.expect(")");
  return tests.reduce((left, right) => binary("and", left, right));
}

function alter(tokens: Tokens, first: number): UnplacedStatement {
  const table = parseTable(tokens);
  if (tokens.accept("drop if exists") || (tokens.at("drop partition") && tokens.next())) {
    const filters = tokens.separated(() => partitionFilter(tokens));
    tokens.accept("purge");
    return { tag: "delete", table, where: filters.reduce((left, right) => binary("or", left, right)) };
  }
  if (tokens.at("add partition", "add if not exists", "recover partitions")) {
    tokens.skipTo("location");
    if (!tokens.at("location")) return needsNoCode("ADD PARTITION", "a Delta partition exists as soon as it has rows");
    return skipAsManual(
      tokens,
      first,
      "ADD PARTITION with LOCATION",
      "Load that folder's files into the table, with an ingestion or COPY INTO.",
    );
  }
  if (tokens.accept("rename to"))
    return { tag: "ddl", head: "ALTER TABLE", table, tail: "RENAME TO", renamed: parseTable(tokens) };
  if (tokens.at("add columns", "set tblproperties", "unset tblproperties"))
    return { tag: "ddl", head: "ALTER TABLE", table, tail: tokens.skipTo() };
  const filter = tokens.at("partition") ? partitionFilter(tokens) : undefined;
  if (filter && tokens.accept("rename to partition")) {
    const set = tokens.parenthesized(() => assignment(tokens));
    return { tag: "update", table, set, where: filter };
  }
  if (tokens.at("concatenate", "compact") && tokens.skipTo()) return { tag: "ddl", head: "OPTIMIZE", table, tail: "" };
  return skipAsManual(tokens, first, "ALTER TABLE", "Make this change with Delta's own ALTER TABLE.");
}

function createTable(tokens: Tokens, first: number, temporary: boolean): UnplacedStatement {
  const ifNotExists = Boolean(tokens.accept("if not exists"));
  const table: Table = parseTable(tokens);
  const columns = tokens.at("(") && !atQuery(tokens) ? parseColumns(tokens) : [];
  const create: UnplacedStatement = {
    tag: "createTable",
    table,
    temporary: temporary || table.name.startsWith("#"),
    ifNotExists,
    columns,
    partitionBy: [],
  };
  create.like = Boolean(tokens.accept("like"));
  if (create.like)
    create.query = {
      tag: "ordered",
      query: selectOf([{ tag: "star" }], { tag: "from", table: parseTable(tokens) }),
      orderBy: [],
      limit: integer(0),
    };
  for (;;) {
    // How Hive stored the files means nothing to a Delta table.
    tokens.skipTo("partitioned by", "stored as", "defined as", "location", "as", "select", "stored by");
    if (tokens.accept("partitioned by")) {
      const partitions = parseColumns(tokens);
      create.partitionBy = partitions.map(({ name }) => name);
      columns.push(...partitions.filter(({ type }) => type.sourceText));
    } else if (tokens.at("location", "stored by")) {
      tokens.skipTo();
      return {
        tag: "manual",
        construct: "CREATE TABLE with LOCATION",
        advice: "Convert or ingest those files, and use that table.",
        text: tokens.textFrom(first),
      };
    } else if (tokens.accept("as") || tokens.at("select")) create.query = parseQuery(tokens);
    else if (!tokens.accept("stored as", "defined as")) return create;
  }
}
