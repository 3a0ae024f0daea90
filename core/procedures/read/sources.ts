import { readdirSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { LakeshiftError } from "../../base/errors.js";
import { type ParsedFile, parseFile } from "../syntax/file.js";
import type { Statement } from "../syntax/tree.js";
import { mapBodies } from "../syntax/tree.js";
import { addRoutines, noteSharedVariables, type Sources } from "./routines.js";
import { readText } from "./text.js";

const EXTENSIONS = /\.(sql|hql|hpl|hplsql|prc|pls|q)$/i;

/** Reads and parses files, and those in folders, with all that they include. Paths are relative to `root`. */
export function readSources(paths: readonly string[], root: string, encoding?: string): Sources {
  const sources: Sources = { routines: [], shared: new Set(), problems: [], warnings: [], lines: new Map() };
  const parsed = new Map<string, ParsedFile>();
  const included = new Set<string>();

  function load(path: string, chain: string[]): ParsedFile {
    const known = parsed.get(path);
    if (known) return known;
    const name = relative(root, path).startsWith("..") ? path : relative(root, path);
    const text = readText(path, name, encoding, sources.warnings);
    sources.lines.set(name, text.split(/\r\n?|\n/));
    const file = parseFile(text, name);
    sources.problems.push(...file.faults);
    const expand = (body: Statement[]): Statement[] =>
      body.flatMap((statement) =>
        statement.tag === "include" ? include(statement, path, [...chain, path], file) : mapBodies(statement, expand),
      );
    file.statements = expand(file.statements);
    file.routines = file.routines.map((it) => ({ ...it, body: expand(it.body) }));
    parsed.set(path, file);
    return file;
  }

  function include(
    statement: Statement & { tag: "include" },
    from: string,
    chain: string[],
    into: ParsedFile,
  ): Statement[] {
    const path = [dirname(from), root]
      .map((folder) => resolve(folder, statement.path))
      .find((it) => statSync(it, { throwIfNoEntry: false })?.isFile());
    const manual = (advice: string): Statement[] => [
      { ...statement, tag: "manual", construct: "INCLUDE", advice, text: `INCLUDE ${statement.path}` },
    ];
    if (!path) return manual(`Put ${statement.path} beside the file that includes it.`);
    if (chain.includes(path)) return manual("Break the circle of files that include each other.");
    const file = load(path, chain);
    included.add(path);
    into.mysqlStyle ||= file.mysqlStyle && file.statements.length > 0;
    if (file.faults.some(({ routine }) => !routine)) return manual(`Correct the syntax error in ${statement.path}.`);
    return [
      {
        ...statement,
        tag: "nothing",
        construct: `INCLUDE ${statement.path}`,
        reason: "its statements stand here, and its routines are modules",
      },
      ...file.statements,
    ];
  }

  for (const path of new Set(paths.flatMap((it) => filesAt(resolve(root, it))))) {
    try {
      load(path, []);
    } catch (error) {
      if (!(error instanceof LakeshiftError)) throw error;
      sources.problems.push(error.problem);
    }
  }
  for (const [path, file] of parsed)
    addRoutines(
      sources,
      file,
      included.has(path)
        ? undefined
        : basename(path)
            .replace(/\.[^.]*$/, "")
            .toLowerCase(),
    );
  noteSharedVariables(sources);
  return sources;
}

function filesAt(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const names = readdirSync(path, { recursive: true, encoding: "utf8" }).filter(
    (name) => EXTENSIONS.test(name) && !basename(name).startsWith("."),
  );
  return names.sort().map((name) => join(path, name));
}
