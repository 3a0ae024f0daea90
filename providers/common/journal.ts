import { channel } from "node:diagnostics_channel";
import { appendFileSync } from "node:fs";
import type { Problem } from "../../core/base/errors.js";
import type { OnProgress, Progress } from "../../core/base/progress.js";
import type { SkippedTable } from "../../core/sources/types.js";
import type { Candidate, Inputs } from "./kind.js";
import type { Review } from "./review.js";

/**
 * The journal is how a lakeshift command learns what the program and the provider did, since Pulumi's own events carry
 * neither plans nor errors as data. Under plain `pulumi` nothing is recorded.
 *
 * The program runs in the command's process, perhaps with another copy of these modules. Channels are shared by name.
 */
export const journalChannel = channel("lakeshift:journal");

/** While this has a subscriber, the program runs only to say what `destroy` should look for, and plans nothing. */
export const searchChannel = channel("lakeshift:leftover-search");

/** Names the file to which the provider's process appends its entries. */
export const JOURNAL_VARIABLE = "LAKESHIFT_JOURNAL";

const PROGRESS_INTERVAL_MS = 500;

export type JournalEntry =
  | { type: "planned"; inputs: Inputs; plan?: unknown }
  | { type: "done"; review: Review }
  | { type: "failed"; kind: string; name: string; problem: Problem }
  | { type: "read"; kind: string; name: string; drift: string[] }
  | { type: "candidate"; candidate: Candidate }
  | { type: "skipped"; table: SkippedTable }
  | { type: "stopped"; problem: Problem }
  | { type: "progress"; progress: Progress };

export function isJournalled(): boolean {
  return journalChannel.hasSubscribers || Boolean(process.env[JOURNAL_VARIABLE]);
}

export function record(entry: JournalEntry): void {
  const file = process.env[JOURNAL_VARIABLE];
  if (journalChannel.hasSubscribers) journalChannel.publish(entry);
  else if (file) appendFileSync(file, `${JSON.stringify(entry)}\n`);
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
