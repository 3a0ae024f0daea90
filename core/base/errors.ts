/** What went wrong, as plain data that crosses processes and prints as JSON. */
export interface Problem {
  /** Stable, in UPPER_SNAKE_CASE. `docs/errors.md` lists them. */
  code: string;
  /** The table, file or setting that is at fault. */
  subject: string;
  /** The cause. */
  reason: string;
  /** What the user should do. */
  next: string;
  /** Every offending file, when the fault lies in a table's files. */
  files?: FileFault[];
}

export interface FileFault {
  location: string;
  reason: string;
}

const FILES_SHOWN = 5;

/** A refusal or a failure that is meant for the user. Any other error is a bug. */
export class LakeshiftError extends Error {
  override readonly name = "LakeshiftError";
  readonly code: string;
  readonly problem: Problem;

  constructor(problem: Problem, options?: ErrorOptions) {
    super(describeProblem(problem), options);
    this.code = problem.code;
    this.problem = problem;
  }
}

export function describeProblem({ code, subject, reason, next, files = [] }: Problem): string {
  const shown = files.slice(0, FILES_SHOWN).map((file) => `  ${file.location}: ${file.reason}`);
  if (files.length > FILES_SHOWN) shown.push(`  and ${files.length - FILES_SHOWN} more (--json lists them all)`);
  return [`${subject}: ${reason} [${code}]`, ...shown, `Next: ${next}`].join("\n");
}

/** For anything stored, such as a log, an entry or a manifest, whose format version is above the one that this code knows. */
export function formatTooNew(subject: string, what: string, format: unknown): LakeshiftError {
  return new LakeshiftError({
    code: "FORMAT_TOO_NEW",
    subject,
    reason: `${what} is in format ${format}, which needs a newer lakeshift`,
    next: "Upgrade lakeshift.",
  });
}

export function hasCode(error: unknown, code: string): error is LakeshiftError {
  return error instanceof LakeshiftError && error.code === code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Turns anything thrown into data, for callers that must carry on with other tables or files. */
export function problemOf(error: unknown, subject: string): Problem {
  if (error instanceof LakeshiftError) return error.problem;
  return {
    code: "INTERNAL",
    subject,
    reason: `an unexpected error: ${error instanceof Error ? (error.stack ?? error.message) : error}`,
    next: "This is a bug in lakeshift. Please report it with this message.",
  };
}
