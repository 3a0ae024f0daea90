import { find, replace, visit } from "../../sql/walk.js";
import type { Program, Statement } from "../syntax/tree.js";

/** Gives tables their new names. An alias keeps the old name good as a qualifier. */
export function renameTables(body: Statement[], { tableNames }: Program, temporary: ReadonlySet<string>): Statement[] {
  const qualifiers = new Set([
    ...find(body, "name").map(({ parts }) => parts.at(-2)),
    ...find(body, "star").map(({ qualifier }) => qualifier),
  ]);
  const views = new Set(find(body, "with").flatMap((it) => it.views.map(({ name }) => name)));
  const copy = replace(body, () => undefined);
  let database: string | undefined;
  visit(copy, (node) => {
    if (node.tag === "use") database = node.database.tag === "literal" ? (node.database.value ?? undefined) : undefined;
    if (!("table" in node) || !node.table) return;
    const { name, computed } = node.table;
    const qualified = database && !name.includes(".") ? `${database}.${name}` : name;
    const renamed = computed || temporary.has(name) || views.has(name) ? undefined : tableNames.get(qualified);
    const short = name.split(".").at(-1) as string;
    if (renamed && ["from", "update", "delete", "merge"].includes(node.tag) && qualifiers.has(short))
      (node as { alias?: string }).alias ??= short;
    if (renamed) node.table.name = renamed;
  });
  return replace(copy, (node) => {
    const value = node.tag === "use" && node.database.tag === "literal" ? `${node.database.value}.` : undefined;
    const schemas = new Set(
      [...tableNames].flatMap(([from, to]) => (value && from.startsWith(value) ? to.replace(/\.[^.]*$/, "") : [])),
    );
    return node.tag === "use" && schemas.size === 1
      ? { ...node, database: { tag: "literal", kind: "string", value: [...schemas][0] as string } }
      : undefined;
  });
}
