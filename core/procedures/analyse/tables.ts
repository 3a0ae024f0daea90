import type { Table } from "../../sql/tree.js";
import { find, has, memoized, visit } from "../../sql/walk.js";
import type { Program, Routine, Statement } from "../syntax/tree.js";
import { mapBodies } from "../syntax/tree.js";

export interface TableUse {
  read: string[];
  written: string[];
  temporary: string[];
  /** Those that must exist before the routine starts. */
  required: string[];
}

/** The routine and all that it calls, at any depth. */
export function withCallees(routine: Routine, program: Program): Routine[] {
  const found = new Set([routine]);
  for (const { body } of found)
    for (const { name } of find(body, "call")) found.add(program.routines.get(name) ?? routine);
  return [...found];
}

export const temporaryTables = (tree: unknown): Set<string> =>
  new Set(find(tree, "createTable").flatMap((it) => (it.temporary ? it.table.name : [])));

export function targetsOf(tree: unknown): Table[] {
  return find(
    tree,
    "insert",
    "update",
    "delete",
    "merge",
    "createTable",
    "createView",
    "dropTable",
    "write",
    "change",
    "ddl",
  ).flatMap((it) => it.table ?? []);
}

/** The statements whose failure no handler catches. A missing table in the others is the handler's business. */
function unguarded(body: Statement[]): Statement[] {
  const catches = (conditions: string[]) => conditions.some((it) => /^(others|sqlexception|42s02|1146)$/i.test(it));
  const guard = body.findIndex(
    (statement) =>
      (statement.tag === "declareHandler" && catches(statement.handler.conditions)) ||
      (statement.tag === "declareCondition" && catches([statement.state ?? ""])),
  );
  return body
    .slice(0, guard < 0 ? undefined : guard)
    .flatMap((statement) =>
      statement.tag === "block" && statement.handlers.some((it) => catches(it.conditions))
        ? []
        : mapBodies(statement, unguarded),
    );
}

const allTemporary = memoized((program: Program) => temporaryTables([...program.routines.values()]));
const uses = memoized((program: Program) => memoized((routine: Routine) => findUse(routine, program)));

export const tableUse = (routine: Routine, program: Program): TableUse => uses(program)(routine);

function findUse(routine: Routine, program: Program): TableUse {
  const bodies = withCallees(routine, program).map(({ body }) => body);
  const temporary = allTemporary(program);
  const switches = has(bodies, "use");
  const views = new Set(find(bodies, "with").flatMap((it) => it.views.map(({ name }) => name)));
  const names = (tables: Table[]) =>
    [...new Set(tables.map(({ name }) => name))].filter((name) => !temporary.has(name) && !views.has(name)).sort();
  const made = find(bodies, "createTable", "createView", "dropTable", "ddl").flatMap(
    (it) => (it.tag === "ddl" ? (it.renamed ?? (/^drop/i.test(it.head) && it.table) ?? []) : it.table) || [],
  );
  // SQL that is built at run time may create any table, and USE changes what a bare name means.
  const texts =
    has(bodies, "execute") || made.some(({ computed }) => computed)
      ? find(bodies, "literal").map(({ value }) => value ?? "")
      : [];
  const mayCreate = made.some(({ computed }) => computed) || texts.some((it) => /\b(create|rename|use)\b/i.test(it));
  const needed: Table[] = [];
  const seen = new Set([routine]);
  const collect = (body: Statement[]) =>
    visit(unguarded(body), (node) => {
      const callee = node.tag === "call" ? program.routines.get(node.name) : undefined;
      if (callee && !seen.has(callee) && seen.add(callee)) collect(callee.body);
      if (node.tag === "table" && !node.computed && (node.name.includes(".") || !switches)) needed.push(node);
    });
  if (!mayCreate) collect(routine.body);
  const short = (name: string) => name.split(".").at(-1);
  return {
    read: names(find(routine.body, "from").map(({ table }) => table)),
    written: names(targetsOf(routine.body)),
    temporary: [...temporaryTables(routine.body)].sort(),
    required: names(needed).filter((name) => !made.some((it) => short(it.name) === short(name))),
  };
}
