// Conversions of the benchmark table by lakeshift and by its peers, each checked against the others.
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { type Command, type Hooks, lakeshift, measure, output, script } from "./harness.js";
import type { Repeats } from "./rows.js";

const ROWS_PER_FILE = 200;

export const convertCommand = (location: string): Command => [
  ...lakeshift,
  "convert",
  location,
  "--partition-by",
  "day date",
  "--json",
];
export const dropLog = (location: string) => rmSync(`${location}/_delta_log`, { recursive: true, force: true });

/** Has delta-rs read the log, and checks its counts. Equal summaries mean equal files, row counts and bounds of `id`. */
export function checkedSummary(location: string, files: number, env?: NodeJS.ProcessEnv) {
  const summary: { files: number; rows: number } = JSON.parse(
    output([...script("summarize_log.py"), location], { env }),
  );
  assert.deepEqual([summary.files, summary.rows], [files, files * ROWS_PER_FILE]);
  return summary;
}

/** Times the peer and then lakeshift, whose log stays. */
export async function race<More extends object = object>(
  peerName: string,
  location: string,
  files: number,
  { runs, peerRuns }: Repeats,
  hooks: Hooks<More> = { before: () => dropLog(location) },
) {
  const command: Command = [...script("peers.py"), peerName.toLowerCase(), location];
  const peer = await measure(peerName, command, { runs: peerRuns, ...hooks });
  const theirs = checkedSummary(location, files, hooks.env);
  const ours = await measure("lakeshift", convertCommand(location), { runs, ...hooks });
  assert.deepEqual(checkedSummary(location, files, hooks.env), theirs);
  return { ours, peer };
}
