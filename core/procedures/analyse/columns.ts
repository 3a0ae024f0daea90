import { AGGREGATES } from "../../sql/functions.js";
import type { Expr, Name, Query, Table } from "../../sql/tree.js";
import { find, visit } from "../../sql/walk.js";
import type { Program, Routine } from "../syntax/tree.js";
import { outputNames } from "./output-names.js";

export interface ColumnKnowledge {
  isAlias(name: string, around: unknown[]): boolean;
  /** Where a column hides a variable: the column, the variable's value, or a test at run time. */
  choose(name: Name, value: Expr, around: unknown[]): Expr;
}

export function columnKnowledge(routine: Routine, program: Program): ColumnKnowledge {
  const known = new Map([...program.schemas].map(([table, columns]) => [table, columns.map(({ name }) => name)]));
  const made = new Set<string>();
  for (const { table, columns, query } of find(routine.body, "createTable")) {
    const names = columns.length > 0 ? columns.map(({ name }) => name) : query && outputNames(query);
    if (names) known.set(table.name, names);
  }
  for (const { views } of find(routine.body, "with")) {
    for (const { name, columns, query } of views) {
      made.add(name);
      known.set(name, columns ?? outputNames(query) ?? []);
    }
  }
  const columnLike = columnLikeNames(routine);
  return {
    isAlias: (name, around) => find(around, "from", "derived").some(({ alias }) => alias === name),
    choose(name, value, around) {
      const [word = ""] = name.parts;
      const innermost = around.at(-1) as Query | undefined;
      const sorts = innermost?.tag === "ordered" && outputNames(innermost)?.includes(word);
      const filters =
        innermost?.tag === "select" &&
        find(innermost.having, "name").includes(name) &&
        innermost.items.some(({ alias }) => alias === word);
      const derived = find(around, "derived")
        .filter((it) => !find(it, "name").includes(name))
        .some(({ query }) => outputNames(query)?.includes(word));
      const tables: Table[] = [...new Map(find(around, "table").map((it) => [it.name, it])).values()].filter(
        (it) => !isCreated(it, around),
      );
      if (sorts || filters || derived || tables.some((it) => known.get(it.name)?.includes(word))) return name;
      const unknown = tables.filter((it) => !known.has(it.name) && !made.has(it.name));
      return unknown.length > 0 && columnLike.has(word)
        ? { tag: "columnOrVariable", name: word, value, tables: unknown }
        : value;
    },
  };
}

const isCreated = (table: Table, around: unknown[]) =>
  find(around, "createTable", "createView").some((it) => it.table === table);

/** Names that the routine uses somewhere as a column would be used. Any other name of a variable means the variable. */
function columnLikeNames(routine: Routine): Set<string> {
  const names = new Set<string>();
  const add = (tree: unknown) => {
    for (const { parts } of find(tree, "name")) names.add(parts.at(-1) as string);
  };
  const tested = (tree: unknown) => {
    for (const it of find(tree, "binary", "between", "in", "isNull")) {
      if (it.tag !== "binary") add(it.operand);
      else if (it.operator !== "and" && it.operator !== "or") add(it.left);
    }
  };
  visit(routine.body, (node) => {
    if (node.tag === "name" && node.parts.length > 1) add(node);
    else if (node.tag === "call" && (AGGREGATES.has(node.name) || node.over)) add(node.args);
    else if (node.tag === "ordered") add(node.orderBy);
    else if (node.tag === "join") add(node.on);
    else if (node.tag === "select" && node.from) add([node.items, node.groupBy]);
    else if (node.tag === "update") for (const { column } of node.set) names.add(column);
    if ("where" in node) tested(node.where);
  });
  return names;
}
