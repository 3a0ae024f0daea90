import type { Problem } from "../../base/errors.js";
import { find, has } from "../../sql/walk.js";
import type { ParsedFile } from "../syntax/file.js";
import type { Routine, Statement } from "../syntax/tree.js";

export interface Sources {
  routines: Routine[];
  /** Variables that more than one routine can change. */
  shared: Set<string>;
  problems: (Problem & { routine?: string })[];
  warnings: string[];
  /** The lines of each file, by the name that statements carry. */
  lines: Map<string, string[]>;
}

const isSetting = (statement: Statement) =>
  /^(declare|declareCursor|declareCondition|declareHandler|use|nothing)$/.test(statement.tag);

/** A file's declarations and its USE hold in its routines. Any other statement outside them makes a script. */
export function addRoutines(sources: Sources, file: ParsedFile, script: string | undefined): void {
  const targets = (tree: unknown) => [
    ...find(tree, "assign").map(({ target }) => target),
    ...find(tree, "query", "fetch", "execute").flatMap((it) => it.targets),
    ...find(tree, "invoke").map((it) => it.call.args),
  ];
  const changed = new Set(
    find(targets([file.statements, file.routines]), "name").map(({ parts }) => parts.at(-1) as string),
  );
  for (const statement of file.statements)
    if (statement.tag === "declare" && statement.target.tag === "name" && changed.has(statement.target.parts.join()))
      if (file.routines.length > 0) sources.shared.add(statement.target.parts.join());
  const routines = file.routines.map((routine) => {
    const earlier = file.statements.filter(
      (statement) =>
        isSetting(statement) &&
        (statement.tag === "declare" || statement.file !== routine.file || statement.line < routine.line),
    );
    const names = new Set([
      ...find([routine.body, earlier.map((it) => (it.tag === "declare" ? it.value : it))], "name").flatMap(
        ({ parts }) => parts,
      ),
    ]);
    for (const { target } of routine.parameters) if (target.tag === "name") names.delete(target.parts.join());
    const needed = earlier.filter((statement) =>
      statement.tag === "declare"
        ? statement.target.tag === "name" && names.has(statement.target.parts.join())
        : statement.tag !== "use" || statement === earlier.findLast(({ tag }) => tag === "use"),
    );
    return {
      ...routine,
      body: [
        ...needed.map((statement) => (routine === file.routines[0] ? statement : { ...statement, comments: [] })),
        ...routine.body,
      ],
    };
  });
  const [first] = file.statements;
  if (
    script !== undefined &&
    first &&
    !file.statements.every(isSetting) &&
    !file.faults.some(({ routine }) => !routine)
  ) {
    const name = [...sources.routines, ...routines].some((it) => it.name === script) ? `${script}_script` : script;
    routines.push({
      name,
      kind: "script",
      parameters: [],
      body: file.statements,
      comments: [],
      mysqlStyle: file.mysqlStyle,
      file: first.file,
      line: first.line,
    });
  }
  for (const routine of routines) {
    const twin = sources.routines.find(({ name }) => name === routine.name);
    if (!twin) sources.routines.push(routine);
    else {
      const reason = `${routine.name} is also defined at ${twin.file}:${twin.line}`;
      sources.problems.push({
        code: "PROCEDURE_DEFINED_TWICE",
        subject: `${routine.file}:${routine.line}`,
        reason,
        next: "Delete or rename one of them.",
      });
    }
  }
}

/** An `@variable` belongs to the session. That only matters if another routine, or SQL in a string, names it too. */
export function noteSharedVariables({ routines, shared }: Sources): void {
  const owners = new Map<string, Routine>();
  for (const routine of routines) {
    const own = new Set(
      [...routine.parameters, ...find(routine.body, "declare")].flatMap(({ target }) =>
        find(target, "name").map(({ parts }) => parts.join()),
      ),
    );
    const texts = has(routine.body, "execute", "open")
      ? find(routine.body, "literal").flatMap(({ value }) => value?.toLowerCase().match(/(?<![\w.])@\w+/g) ?? [])
      : [];
    for (const name of texts) shared.add(name);
    for (const {
      parts: [name = ""],
    } of find(routine.body, "name")) {
      if (!name.startsWith("@") || own.has(name)) continue;
      const other = owners.get(name) ?? routine;
      owners.set(name, routine);
      if (
        other !== routine &&
        routines.some((it) => find(it.body, "call").some((called) => [routine.name, other.name].includes(called.name)))
      )
        shared.add(name);
    }
  }
}
