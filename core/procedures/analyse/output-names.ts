import type { Node, Query } from "../../sql/tree.js";
import { find, replace, replaceChildren } from "../../sql/walk.js";

/** The names of a query's columns. A `*` gives undefined, and a column with no name an empty one. */
export function outputNames(query: Query): string[] | undefined {
  if (query.tag === "values") return query.rows[0]?.map(() => "");
  if (query.tag !== "select") return outputNames(query.tag === "setOperation" ? query.left : query.query);
  if (query.items.some(({ expression }) => expression.tag === "star")) return undefined;
  return query.items.flatMap(
    ({ expression, alias, aliases }) =>
      aliases ??
      alias ??
      (expression.tag === "name"
        ? (expression.parts.at(-1) as string)
        : expression.tag === "columnOrVariable"
          ? expression.name
          : ""),
  );
}

/** Hive calls a column with no name `_c` and its position. */
export function withColumnNames(query: Query): Query {
  if (query.tag === "select")
    return {
      ...query,
      items: query.items.map((it, index) =>
        it.aliases || ["name", "star", "columnOrVariable"].includes(it.expression.tag)
          ? it
          : { ...it, alias: it.alias ?? `_c${index}` },
      ),
    };
  return query.tag === "values"
    ? query
    : query.tag === "setOperation"
      ? { ...query, left: withColumnNames(query.left) }
      : { ...query, query: withColumnNames(query.query) };
}

/** Names the columns of inner queries, if anything refers to one by such a name. */
export function withInnerColumnNames(query: Query): Query {
  if (!find(query, "name").some(({ parts }) => /^_c\d+$/.test(parts.at(-1) as string))) return query;
  const name = (node: Node): Node | undefined => {
    if (node.tag === "derived") return replaceChildren({ ...node, query: withColumnNames(node.query) }, name);
    if (node.tag !== "with") return undefined;
    return replaceChildren(
      { ...node, views: node.views.map((it) => ({ ...it, query: withColumnNames(it.query) })) },
      name,
    );
  };
  return replace(query, name);
}
