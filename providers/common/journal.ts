import { appendFileSync } from "node:fs";
import { type Problem, problemOf } from "../../core/base/errors.js";
import type { OnProgress, Progress } from "../../core/base/progress.js";
import { redact } from "../../core/base/references.js";
import type { SkippedTable } from "../../core/sources/types.js";
import type { Inputs } from "./kind.js";
import type { Review } from "./review.js";

/**
 * Names a file through which the program and the provider's process tell a lakeshift command what they did. Pulumi's
 * own events carry neither plans nor errors as data. Under plain `pulumi` it is not set, and nothing is recorded.
 */
export const JOURNAL_VARIABLE = "LAKESHIFT_JOURNAL";

const PROGRESS_INTERVAL_MS = 500;

export type JournalEntry =
  | { type: "planned"; inputs: Inputs; plan?: unknown }
  | { type: "done"; review: Review }
  | { type: "failed"; kind: string; name: string; problem: Problem }
  | { type: "read"; kind: string; name: string; drift: string[] }
  | { type: "skipped"; table: SkippedTable }
  | { type: "stopped"; problem: Problem }
  | { type: "progress"; progress: Progress };

export function isJournalled(): boolean {
  return Boolean(process.env[JOURNAL_VARIABLE]);
}

export function record(entry: JournalEntry): void {
  const file = process.env[JOURNAL_VARIABLE];
  if (file) appendFileSync(file, `${JSON.stringify(entry)}\n`);
}

/** Records the progress of work that takes a while. */
export function progressRecorder(): OnProgress {
  let recordedAt = Date.now();
  return (progress) => {
    if (Date.now() - recordedAt < PROGRESS_INTERVAL_MS) return;
    recordedAt = Date.now();
    record({ type: "progress", progress });
  };
}

/** The error as data that may be stored and shown. */
export function safeProblem(error: unknown, subject: string): Problem {
  const masked = JSON.stringify(problemOf(error, subject), (_, value) =>
    typeof value === "string" ? redact(value) : value,
  );
  return JSON.parse(masked);
}
