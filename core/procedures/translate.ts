import { readdirSync, readFileSync } from "node:fs";
import { LakeshiftError, type Problem } from "../base/errors.js";
import { normalizeLocation } from "../base/location.js";
import { openStorage } from "../storage/open.js";
import type { Storage } from "../storage/types.js";
import { compile } from "./compile.js";
import { suiteOf } from "./print/test-suite.js";
import type { Sources } from "./read/routines.js";
import { readSchemas, type TableSchema } from "./read/schemas.js";
import { readSources } from "./read/sources.js";
import type { ProcedureReport } from "./report/describe.js";
import { reportMarkdown } from "./report/markdown.js";

export interface TranslateOptions {
  /** Files of procedures, or folders of them. */
  files: readonly string[];
  /** The folder or bucket to write to. Without it, nothing is written. */
  out?: string;
  /** Files with the tables' CREATE TABLE statements, which the generated tests need. */
  ddl?: readonly string[];
  /** Tables by the names that the procedures use, in lower case. */
  tables?: Readonly<Record<string, KnownTable>>;
  /**
   * The encoding of files that are not Unicode, such as `shift_jis`.
   * @default UTF-8 or UTF-16, and else Windows-1252 with a warning
   */
  encoding?: string;
  /**
   * What relative paths start from.
   * @default the working folder
   */
  root?: string;
  storage?: Storage;
}

export interface KnownTable {
  /** Its new name. */
  to: string;
  /** A write to it gets a warning. */
  mirroring?: boolean;
  /** Its columns, for the generated tests, where no DDL gives them. */
  schema?: TableSchema;
}

export interface TranslateResult {
  procedures: ProcedureReport[];
  /** Files and routines that could not be read. The others are translated all the same. */
  problems: Problem[];
  warnings: string[];
  /** The text of every file, by its path under `out`. */
  files: Record<string, string>;
}

export interface Translation {
  report: ProcedureReport;
  /** The files that belong to this routine alone. */
  files: Record<string, string>;
}

/** The Python that ships beside the modules: the runtime, and what all test suites share. */
export function supportFiles(): Record<string, string> {
  const folder = new URL("python/", import.meta.url);
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".py"));
  return Object.fromEntries(
    names
      .sort()
      .map((name) => name.replaceAll("\\", "/"))
      .map((name) => [name, readFileSync(new URL(name, folder), "utf8")]),
  );
}

export function translateFiles({ files, ddl = [], tables = {}, encoding, root = process.cwd() }: TranslateOptions) {
  checkEncoding(encoding);
  const sources = readSources(files, root, encoding);
  const known = Object.entries(tables);
  const tableNames = new Map(known.map(([name, { to }]) => [name, to]));
  const schemas = readSchemas(ddl, root, encoding, tables);
  const mirroring = new Set(known.flatMap(([, table]) => (table.mirroring ? table.to : [])));
  const columns = new Map([...schemas].map(([name, schema]) => [name, schema.columns]));
  const { compiled, program, problems } = compile(sources, { tableNames, schemas: columns }, mirroring);
  if (compiled.length + sources.problems.length + problems.length === 0) {
    problems.push({
      code: "PROCEDURE_NOT_FOUND",
      subject: files.join(", "),
      reason: "there is no procedure, function or statement here",
      next: "Name files that hold CREATE PROCEDURE.",
    });
  }
  const translations = compiled.map(({ routine, module, literal, report }): Translation => {
    const name = report.module;
    return {
      report,
      files: {
        [`${name}.py`]: module,
        [`${name}.report.md`]: reportMarkdown(report),
        [`${name}.report.json`]: `${JSON.stringify(report, null, 2)}\n`,
        [`tests/test_${name}.py`]: suiteOf(routine, program, schemas),
        [`tests/literal/${name}.py`]: literal,
      },
    };
  });
  return {
    translations,
    problems: [...sources.problems, ...problems] as Sources["problems"],
    warnings: sources.warnings,
  };
}

function checkEncoding(encoding: string | undefined): void {
  try {
    new TextDecoder(encoding);
  } catch {
    throw new LakeshiftError({
      code: "TEXT_ENCODING",
      subject: String(encoding),
      reason: "this encoding is not known",
      next: "Name one such as windows-1251 or shift_jis.",
    });
  }
}

export async function writeFiles(
  storage: Storage,
  out: string,
  files: Readonly<Record<string, string>>,
): Promise<void> {
  await Promise.all(Object.entries(files).map(([path, text]) => storage.write(`${out}/${path}`, Buffer.from(text))));
}

/** Translates Hive stored procedures to PySpark modules, each with a report and tests. It needs no network and no Spark. */
export async function translate(options: TranslateOptions): Promise<TranslateResult> {
  const { translations, problems, warnings } = translateFiles(options);
  const files = translations.length > 0 ? Object.assign(supportFiles(), ...translations.map((it) => it.files)) : {};
  if (options.out !== undefined)
    await writeFiles(options.storage ?? openStorage(), normalizeLocation(options.out, options.root), files);
  return {
    procedures: translations.map(({ report }) => report),
    problems: problems.map(({ routine: _routine, ...problem }) => problem),
    warnings,
    files,
  };
}
