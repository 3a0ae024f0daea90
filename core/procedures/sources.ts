import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { LakeshiftError, messageOf, type Problem } from "../base/errors.js";
import { decodeText, sniffEncoding } from "../base/text.js";
import type { Routine, Statement } from "./syntax/ast.js";
import { type ParsedFile, parseFile } from "./syntax/file.js";
import { find, has, mapBodies } from "./syntax/walk.js";

const MAX_BYTES = 2_000_000;
const EXTENSIONS = /\.(sql|hql|hpl|hplsql|prc|pls|q)$/i;

export interface Sources {
  routines: Routine[];
  /** Variables that more than one routine can change. */
  shared: Set<string>;
  problems: (Problem & { routine?: string })[];
  warnings: string[];
  /** The lines of each file, by the name that statements carry. */
  lines: Map<string, string[]>;
}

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
      body.flatMap((s) => (s.k === "include" ? include(s, path, [...chain, path], file) : mapBodies(s, expand)));
    file.statements = expand(file.statements);
    file.routines = file.routines.map((it) => ({ ...it, body: expand(it.body) }));
    parsed.set(path, file);
    return file;
  }

  function include(s: Statement & { k: "include" }, from: string, chain: string[], into: ParsedFile): Statement[] {
    const path = [dirname(from), root]
      .map((folder) => resolve(folder, s.path))
      .find((it) => statSync(it, { throwIfNoEntry: false })?.isFile());
    const manual = (advice: string): Statement[] => [
      { ...s, k: "manual", construct: "INCLUDE", advice, text: `INCLUDE ${s.path}` },
    ];
    if (!path) return manual(`Put ${s.path} beside the file that includes it.`);
    if (chain.includes(path)) return manual("Break the circle of files that include each other.");
    const file = load(path, chain);
    included.add(path);
    into.flavoured ||= file.flavoured && file.statements.length > 0;
    if (file.faults.some(({ routine }) => !routine)) return manual(`Correct the syntax error in ${s.path}.`);
    return [
      {
        ...s,
        k: "nothing",
        construct: `INCLUDE ${s.path}`,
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

const isSetting = (s: Statement) => /^(declare|declareCursor|declareCondition|declareHandler|use|nothing)$/.test(s.k);

/** A file's declarations and its USE hold in its routines. Any other statement outside them makes a script. */
function addRoutines(sources: Sources, file: ParsedFile, script: string | undefined): void {
  const targets = (tree: unknown) => [
    ...find(tree, "assign").map(({ target }) => target),
    ...find(tree, "query", "fetch", "execute").flatMap((it) => it.targets),
    ...find(tree, "invoke").map((it) => it.call.args),
  ];
  const changed = new Set(
    find(targets([file.statements, file.routines]), "name").map(({ parts }) => parts.at(-1) as string),
  );
  for (const s of file.statements)
    if (s.k === "declare" && s.target.k === "name" && changed.has(s.target.parts.join()))
      if (file.routines.length > 0) sources.shared.add(s.target.parts.join());
  const routines = file.routines.map((routine) => {
    const earlier = file.statements.filter(
      (s) => isSetting(s) && (s.k === "declare" || s.file !== routine.file || s.line < routine.line),
    );
    const names = new Set([
      ...find([routine.body, earlier.map((it) => (it.k === "declare" ? it.value : it))], "name").flatMap(
        ({ parts }) => parts,
      ),
    ]);
    for (const { target } of routine.parameters) if (target.k === "name") names.delete(target.parts.join());
    const needed = earlier.filter((s) =>
      s.k === "declare"
        ? s.target.k === "name" && names.has(s.target.parts.join())
        : s.k !== "use" || s === earlier.findLast(({ k }) => k === "use"),
    );
    return {
      ...routine,
      body: [...needed.map((s) => (routine === file.routines[0] ? s : { ...s, comments: [] })), ...routine.body],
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
      flavoured: file.flavoured,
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
function noteSharedVariables({ routines, shared }: Sources): void {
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

function filesAt(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const names = readdirSync(path, { recursive: true, encoding: "utf8" }).filter(
    (name) => EXTENSIONS.test(name) && !basename(name).startsWith("."),
  );
  return names.sort().map((name) => join(path, name));
}

export function readText(path: string, name: string, encoding: string | undefined, warnings: string[]): string {
  let bytes: Buffer;
  try {
    if (statSync(path).size > MAX_BYTES)
      throw new LakeshiftError({
        code: "PROCEDURE_TOO_LARGE",
        subject: name,
        reason: "a file of procedures may have at most 2 MB",
        next: "Split it into several files.",
      });
    bytes = readFileSync(path);
  } catch (error) {
    if (error instanceof LakeshiftError) throw error;
    throw new LakeshiftError({
      code: "FILE_NOT_FOUND",
      subject: name,
      reason: `this cannot be read (${messageOf(error)})`,
      next: "Check the path.",
    });
  }
  if (encoding && sniffEncoding(bytes) === "utf-8" && bytes[0] !== 0xef) return new TextDecoder(encoding).decode(bytes);
  try {
    return decodeText(bytes, name);
  } catch (error) {
    if (!(error instanceof LakeshiftError)) throw error;
    warnings.push(
      `${error.problem.subject} is neither UTF-8 nor UTF-16, so the file was read as Windows-1252. If its text looks wrong, name its encoding.`,
    );
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
