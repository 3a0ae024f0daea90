import type { Problem } from "../../base/errors.js";
import type { Routine, Statement } from "./ast.js";
import { parseDeclaration, parseParameter } from "./declarations.js";
import { atRoutine, parseBlock, parseBody, parseStatement } from "./statements.js";
import { SyntaxFault, Tokens } from "./tokens.js";
import { parseType } from "./types.js";

export interface ParsedFile {
  routines: Routine[];
  /** What stands outside any routine. */
  statements: Statement[];
  flavoured: boolean;
  /** `routine` names the one that was lost. */
  faults: (Problem & { routine?: string })[];
}

const CHARACTERISTICS = [
  "language sql",
  "not deterministic",
  "deterministic",
  "contains sql",
  "no sql",
  "reads sql data",
  "modifies sql data",
  "sql security definer",
  "sql security invoker",
  "sql security creator",
  "sql security owner",
];

/** After a syntax error, parsing goes on at the next routine. */
export function parseFile(source: string, file: string): ParsedFile {
  const t = new Tokens(source.replace(/\r\n?/g, "\n"), file);
  const parsed: ParsedFile = { routines: [], statements: [], flavoured: isFlavoured(t, 0, t.list.length), faults: [] };
  while (t.peek().kind !== "end") {
    const first = t.position;
    const current: { routine?: string } = {};
    try {
      if (t.accept(";", "go", "/")) continue;
      if (atRoutine(t)) definition(t, parsed, current);
      else parsed.statements.push(...parseStatement(t));
    } catch (error) {
      if (!(error instanceof SyntaxFault)) throw error;
      const subject = `${file}:${error.token.line}:${error.token.column}`;
      parsed.faults.push({
        code: "PROCEDURE_SYNTAX",
        subject,
        reason: error.message,
        next: "Correct the statement. docs/procedures.md lists the syntax that is read.",
        ...current,
      });
      t.position = first + 1;
      while (t.peek().kind !== "end" && !atRoutine(t)) t.next();
      t.position--;
      t.takeComments();
      t.position++;
    }
  }
  return parsed;
}

function isFlavoured(t: Tokens, from: number, to: number): boolean {
  return t.list
    .slice(from, to)
    .some(({ kind, start }) => (kind === "word" || kind === "string") && /["@]/.test(t.source.charAt(start)));
}

function definition(t: Tokens, parsed: ParsedFile, current: { routine?: string }): void {
  const comments = t.takeComments();
  t.skipTo("procedure", "proc", "function", "package");
  if (!t.accept("package")) {
    parsed.routines.push(routine(t, comments, current));
    return;
  }
  const isBody = t.accept("body");
  const name = t.dottedName("a package").at(-1) as string;
  t.expect("as", "is");
  while (!t.accept("end")) {
    if (!t.at("procedure", "function")) parsed.statements.push(...parseStatement(t, parseDeclaration));
    else if (isBody) parsed.routines.push(routine(t, t.takeComments(), current));
    else t.skipTo();
    t.accept(";");
  }
  t.accept(name);
}

function routine(t: Tokens, comments: string[], current: { routine?: string }): Routine {
  const [first, { line }] = [t.position, t.peek()];
  const kind = t.expect("procedure", "proc", "function") === "function" ? "function" : "procedure";
  const name = t.dottedName(`the ${kind}'s name`).at(-1) as string;
  current.routine = name;
  const parameter = () => parseParameter(t);
  const parameters = t.at("(")
    ? t.parenthesized(parameter)
    : t.peek().value.startsWith("@")
      ? t.separated(parameter)
      : [];
  const returns = t.accept("returns", "return") ? parseType(t) : undefined;
  for (;;) {
    if (t.accept("dynamic result sets", "result sets")) t.next();
    else if (t.accept("comment")) comments.push(t.next().value);
    else if (!t.accept(...CHARACTERISTICS)) break;
  }
  const declares = t.accept("as", "is");
  const label = t.is(1, ":") && t.is(2, "begin") ? t.name() : undefined;
  if (label) t.next();
  comments.push(...t.takeComments(true));
  let body: Statement[];
  if (t.at("begin", "declare") || (declares && !t.at("return", "insert", "update", "delete", "select"))) {
    const block = parseBlock(t, label);
    if (t.peek().line === t.peek(-1).line) t.accept(name);
    body = [{ ...block, file: t.file, line, comments: [] }];
  } else body = declares ? parseBody(t) : parseStatement(t);
  t.accept(";");
  comments.push(...t.takeComments(true));
  return {
    name,
    kind,
    parameters,
    returns,
    body,
    comments,
    file: t.file,
    line,
    flavoured: isFlavoured(t, first, t.position),
  };
}
