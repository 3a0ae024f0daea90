// Plans from before risks had codes hold only sentences. For those files the sentences below are a stored format:
// they never change, and share no code with what the report says today. A newer risk has none, so no such plan shows it.
import type { Risk } from "./review.js";

type Fields = Record<string, unknown>;

const grouped = (count: unknown) => Number(count).toLocaleString("en-US");
const noun = (count: unknown, word: string) => `${grouped(count)} ${word}${count === 1 ? "" : "s"}`;

function list(all: unknown, count: unknown = (all as unknown[]).length, most = 3): string {
  const named = (all as string[]).slice(0, most);
  const others = Number(count) - named.length;
  return named.join(", ") + (others > 0 ? ` and ${grouped(others)} more` : "");
}

function sample({ files, bytes, first }: Fields): string {
  const power = Math.min(5, Math.floor((String(bytes).length - 1) / 3));
  const size = power === 0 ? `${bytes} B` : `${(Number(bytes) / 1000 ** power).toFixed(1)} ${" kMGTP"[power]}B`;
  return `${noun(files, "file")} (${size}): ${list(first, files)}`;
}

function columnChange({ kind, column, from, to }: Fields): string {
  return `${kind} ${column}${from || to ? ` (${[from, to].filter(Boolean).join(" to ")})` : ""}`;
}

function entryChange({ change, from, dropped, principal, privilege }: Fields): string | undefined {
  return {
    name: dropped ? `drop the old entry ${dropped}` : `rename from ${from}`,
    recreate: "drop the entry and create it again with its grants, as this catalog cannot change it in place",
    revoke: `revoke ${privilege} from ${principal}`,
    owner: `owner ${principal}`,
  }[String(change)];
}

const SENTENCES: Record<string, string | ((fields: Fields) => string | undefined)> = {
  CATALOG_CHANGED: "its catalog settings change, and if they lead to another catalog the old entry stays there",
  CUTOVER: "Delta writers take over, and new source files no longer come in",
  DIVERGED: "another writer has changed it through Delta, so it is no longer synced",
  EDITS_OVERWRITTEN: (it) => `overwrites ${list(it.files)}, which someone else wrote or edited`,
  ENTRY_CHANGED: entryChange,
  FEATURES_GAINED: (it) => `gains ${(it.features as string[]).join(", ")}, which shuts out older readers for good`,
  FILES_ABANDONED: (it) => `The rows of ${noun(it.files, "source file")} are given up, such as ${it.first}.`,
  FILES_REMOVED: (it) => `removes ${sample(it)}`,
  FILES_REPLACED: (it) => `replaces the overwritten ${sample(it)}`,
  FILES_UNLOGGED: (it) => `any later VACUUM deletes the unlogged ${sample(it)}`,
  FORGOTTEN: "is forgotten, and left as it is",
  INGESTION_ENDED: "no more files are loaded; the table and the record of its files stay",
  LOG_REBUILT: (it) => `${it.location} has no log, so a new history starts at version 0`,
  MODULES_LEFT: (it) => `the modules stay in ${it.folder}, and are no longer updated`,
  MOVED: (it) => `moves from ${it.from} to ${it.to}`,
  OUTSIDE_ROOT: (it) => `has files in ${list(it.first, it.folders)}`,
  RENAMED: (it) => `is renamed from ${it.from}, and queries on that name fail`,
  ROLLED_BACK: "loses its catalog entry and its Delta log; the data files stay",
  ROWS_OVERWRITTEN: "replaces every row of the table",
  ROWS_REPLACED: "replaces the rows of files that changed after they were loaded",
  SCHEMA_CHANGED: (it) => list((it.changes as Fields[]).map(columnChange), undefined, 20),
  TAKEN_OVER: "is taken over from any stack that has it",
  UNREGISTERED: "is unregistered, so queries on this name fail; the log and the live data stay",
  VACUUMED: (it) => `deletes ${sample(it)}`,
};

/** These went on with a remark, which is not compared. */
const OPENINGS: Record<string, (fields: Fields) => string> = {
  LEFT_TO_ANOTHER: () => "is forgotten, and left as it is: ",
  MANUAL_WORK: (it) => `${it.routine}, ${it.file}:${it.line}: ${it.construct}. `,
};

/** Whether a plan without codes showed this risk by that sentence. */
export function isUncodedFormOf(stored: string, { code, fields }: Risk): boolean {
  const [opening, sentence] = [OPENINGS[code], SENTENCES[code]];
  if (opening) return stored.startsWith(opening(fields as Fields));
  return stored === (typeof sentence === "function" ? sentence(fields as Fields) : sentence);
}
