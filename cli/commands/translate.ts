import { dirname, relative } from "node:path";
import type { Command } from "commander";
import { describeProblem } from "../../core/base/errors.js";
import { counted } from "../../core/base/units.js";
import type { TranslateResult } from "../../core/procedures/translate.js";
import { addCommand, printable, printJson, printLines } from "../common/output.js";

interface Flags {
  out: string;
  ddl?: string[];
  encoding?: string;
  database?: string;
  manifests?: string | false;
  stack?: string;
  json?: boolean;
}

export function defineTranslate(program: Command): void {
  const summary = "Translate Hive stored procedures to PySpark modules, each with a report and tests";
  addCommand(program, "translate <files...>", summary, "lakeshift translate procedures/ --out jobs --ddl tables.sql")
    .requiredOption("--out <folder>", "the folder or bucket to write to")
    .option(
      "--ddl <file>",
      "CREATE TABLE statements, for the generated tests (repeatable)",
      (file, files: string[] = []) => [...files, file],
    )
    .option("--encoding <name>", "the encoding of files that are not Unicode (default: windows-1252, with a warning)")
    .option("--database <name>", "the Hive database that bare table names mean, where the manifests have several")
    .option(
      "--manifests <path>",
      "the manifests that give tables their new names (default: the project's, for files inside it)",
    )
    .option("--no-manifests", "keep every table's name")
    .option("--stack <name>", "the stack whose config the manifests refer to")
    .action(run);
}

async function run(files: string[], { out, ddl, encoding, database, manifests, stack, json }: Flags): Promise<void> {
  const { translate } = await import("../../core/procedures/translate.js");
  const wanted = manifests !== false && (manifests !== undefined || (await areInProject(files)));
  const project = wanted ? (await import("../stack/declared-table.js")).openProject(manifests, stack) : undefined;
  const known =
    project &&
    (await (await import("../../core/project/known-tables.js")).knownTables(project.manifests, project.connections));
  const { files: written, ...result } = await translate({ files, out, ddl, encoding, tables: known?.(database) });
  if (json) printJson({ ...result, out, files: Object.keys(written) });
  else if (result.procedures.length > 0) printLines(describe(result, out));
  for (const warning of [...result.warnings, ...result.procedures.flatMap((it) => it.warnings)])
    process.stderr.write(`warning: ${printable(warning)}\n`);
  for (const problem of result.problems) process.stderr.write(`error: ${printable(describeProblem(problem))}\n`);
  if (result.problems.length > 0 || result.procedures.some(({ manual }) => manual.length > 0)) process.exitCode = 1;
}

/** A file from elsewhere may mean other tables by the same names. */
async function areInProject(files: string[]): Promise<boolean> {
  const project = (await import("../../core/base/project-root.js")).findProjectFile();
  return project !== undefined && files.every((file) => !relative(dirname(project), file).startsWith(".."));
}

function describe({ procedures }: Pick<TranslateResult, "procedures">, out: string): string[] {
  return [
    `Wrote ${counted(procedures.length, "module")} to ${out}, with reports and tests`,
    ...procedures.flatMap(({ module, manual, constructs }) => {
      const high = constructs.filter(({ impact }) => impact === "high").length;
      const note =
        manual.length > 0
          ? `: ${counted(manual.length, "manual intervention")}`
          : high > 0
            ? `: ${counted(high, "change")} of high impact, in ${module}.report.md`
            : "";
      return [
        `  ${module}.py${note}`,
        ...manual.map((it) => `    ${it.file}:${it.line}: ${it.construct}. ${it.advice}`),
      ];
    }),
  ];
}
