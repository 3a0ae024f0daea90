import type { Problem } from "../../base/errors.js";
import { SqlSyntaxError, Tokens } from "../../sql/tokens.js";
import { parseType } from "../../sql/types.js";
import { parseDeclaration, parseParameter } from "./declarations.js";
import { atRoutine, parseBlock, parseBody, parseStatement } from "./statements.js";
import type { Routine, Statement } from "./tree.js";

export interface ParsedFile {
  routines: Routine[];
  /** What stands outside any routine. */
  statements: Statement[];
  mysqlStyle: boolean;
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
  const tokens = new Tokens(source.replace(/\r\n?/g, "\n"), file);
  const parsed: ParsedFile = {
    routines: [],
    statements: [],
    mysqlStyle: isMysqlStyle(tokens, 0, tokens.list.length),
    faults: [],
  };
  while (tokens.peek().kind !== "end") {
    const first = tokens.position;
    const current: { routine?: string } = {};
    try {
      if (tokens.accept(";", "go", "/")) continue;
      if (atRoutine(tokens)) definition(tokens, parsed, current);
      else parsed.statements.push(...parseStatement(tokens));
    } catch (error) {
      if (!(error instanceof SqlSyntaxError)) throw error;
      const subject = `${file}:${error.token.line}:${error.token.column}`;
      parsed.faults.push({
        code: "PROCEDURE_SYNTAX",
        subject,
        reason: error.message,
        next: "Correct the statement. docs/procedures.md lists the syntax that is read.",
        ...current,
      });
      tokens.position = first + 1;
      while (tokens.peek().kind !== "end" && !atRoutine(tokens)) tokens.next();
      tokens.position--;
      tokens.takeComments();
      tokens.position++;
    }
  }
  return parsed;
}

function isMysqlStyle(tokens: Tokens, from: number, to: number): boolean {
  return tokens.list
    .slice(from, to)
    .some(({ kind, start }) => (kind === "word" || kind === "string") && /["@]/.test(tokens.source.charAt(start)));
}

function definition(tokens: Tokens, parsed: ParsedFile, current: { routine?: string }): void {
  const comments = tokens.takeComments();
  tokens.skipTo("procedure", "proc", "function", "package");
  if (!tokens.accept("package")) {
    parsed.routines.push(routine(tokens, comments, current));
    return;
  }
  const isBody = tokens.accept("body");
  const name = tokens.dottedName("a package").at(-1) as string;
  tokens.expect("as", "is");
  while (!tokens.accept("end")) {
    if (!tokens.at("procedure", "function")) parsed.statements.push(...parseStatement(tokens, parseDeclaration));
    else if (isBody) parsed.routines.push(routine(tokens, tokens.takeComments(), current));
    else tokens.skipTo();
    tokens.accept(";");
  }
  tokens.accept(name);
}

function routine(tokens: Tokens, comments: string[], current: { routine?: string }): Routine {
  const [first, { line }] = [tokens.position, tokens.peek()];
  const kind = tokens.expect("procedure", "proc", "function") === "function" ? "function" : "procedure";
  const name = tokens.dottedName(`the ${kind}'s name`).at(-1) as string;
  current.routine = name;
  const parameter = () => parseParameter(tokens);
  const parameters = tokens.at("(")
    ? tokens.parenthesized(parameter)
    : tokens.peek().value.startsWith("@")
      ? tokens.separated(parameter)
      : [];
  const returns = tokens.accept("returns", "return") ? parseType(tokens) : undefined;
  for (;;) {
    if (tokens.accept("dynamic result sets", "result sets")) tokens.next();
    else if (tokens.accept("comment")) comments.push(tokens.next().value);
    else if (!tokens.accept(...CHARACTERISTICS)) break;
  }
  const declares = tokens.accept("as", "is");
  const label = tokens.is(1, ":") && tokens.is(2, "begin") ? tokens.name() : undefined;
  if (label) tokens.next();
  comments.push(...tokens.takeComments(true));
  let body: Statement[];
  if (tokens.at("begin", "declare") || (declares && !tokens.at("return", "insert", "update", "delete", "select"))) {
    const block = parseBlock(tokens, label);
    if (tokens.peek().line === tokens.peek(-1).line) tokens.accept(name);
    body = [{ ...block, file: tokens.file, line, comments: [] }];
  } else body = declares ? parseBody(tokens) : parseStatement(tokens);
  tokens.accept(";");
  comments.push(...tokens.takeComments(true));
  return {
    name,
    kind,
    parameters,
    returns,
    body,
    comments,
    file: tokens.file,
    line,
    mysqlStyle: isMysqlStyle(tokens, first, tokens.position),
  };
}
