import { type Problem, problemOf } from "../base/errors.js";
import { Findings } from "./analyse/findings.js";
import { inferVariables } from "./analyse/kinds.js";
import { type ResolvedRoutine, resolve } from "./analyse/resolve.js";
import { temporaryTables } from "./analyse/tables.js";
import { printModule } from "./print/module.js";
import type { Sources } from "./read/routines.js";
import { describeRoutine, type ProcedureReport } from "./report/describe.js";
import { liftCursorLoops } from "./rewrite/cursor-loops.js";
import { foldDynamicSql } from "./rewrite/dynamic-sql.js";
import { makeSetBased } from "./rewrite/set-based.js";
import { renameTables } from "./rewrite/table-names.js";
import { markManual } from "./rewrite/untranslatable.js";
import { removeUnused } from "./rewrite/unused.js";
import type { Program, Routine, Statement } from "./syntax/tree.js";

export interface Compiled {
  /** After the rewrites. */
  routine: ResolvedRoutine;
  module: string;
  /** The same routine with no rewrites. */
  literal: string;
  report: ProcedureReport;
}

/** Analyses, rewrites and prints every routine. A fault in one stops no other. */
export function compile(
  sources: Sources,
  known: Omit<Program, "routines">,
  mirroring: ReadonlySet<string>,
): { compiled: Compiled[]; program: Program; problems: Problem[] } {
  const problems: Problem[] = [];
  const programOf = (routines: Routine[]): Program => ({
    ...known,
    routines: new Map(routines.map((it) => [it.name, it])),
  });
  const each = <T extends Routine, R>(routines: T[], run: (routine: T) => R): R[] =>
    routines.flatMap((routine) => {
      try {
        return [run(routine)];
      } catch (error) {
        problems.push(problemOf(error, `${routine.file}:${routine.line}`));
        return [];
      }
    });

  const parsed = programOf(sources.routines);
  const resolved = each(sources.routines, (it) => resolve(it, parsed, sources.shared));
  const program = programOf(resolved);
  const temporary = temporaryTables(resolved.map(({ body }) => body));
  const findings = new Map(resolved.map(({ name }) => [name, new Findings()]));
  const lineOf = ({ file, line }: Statement) => sources.lines.get(file)?.[line - 1]?.trim() ?? "";
  const passes = (routine: ResolvedRoutine, ...steps: ((routine: ResolvedRoutine) => Statement[])[]) => {
    const changed = { ...routine };
    for (const step of steps) changed.body = step(changed);
    return changed;
  };
  const mark = ({ body }: ResolvedRoutine) => markManual(body, program, lineOf);
  const rename = ({ body }: ResolvedRoutine) => renameTables(body, program, temporary);
  const infer = (it: ResolvedRoutine) => {
    inferVariables(it, program);
    return it.body;
  };

  const literals = each(resolved, (it) => passes(it, infer, mark, rename));
  const literalProgram = programOf(literals);
  const literalCode = new Map(
    each(
      literals,
      (it) =>
        [it.name, printModule({ ...it, taken: new Set(it.taken) }, literalProgram, new Findings(), true)] as const,
    ),
  );

  const rewritten = each(resolved, (routine) => {
    const notes = findings.get(routine.name) as Findings;
    return passes(
      routine,
      (it) => foldDynamicSql(it, program, notes),
      mark,
      rename,
      infer,
      (it) => liftCursorLoops(it, notes),
      removeUnused,
      (it) => makeSetBased(it, program, notes),
      removeUnused,
    );
  });
  const final = programOf(rewritten);
  const compiled = each(rewritten, (routine) => {
    const notes = findings.get(routine.name) as Findings;
    const module = printModule(routine, final, notes, false);
    const source = program.routines.get(routine.name) ?? routine;
    return {
      routine,
      module,
      literal: literalCode.get(routine.name) ?? "",
      report: describeRoutine(source, routine, final, notes, mirroring),
    };
  });
  return { compiled, program: final, problems };
}
