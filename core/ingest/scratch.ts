import { mkdtemp, readdir, readlink, realpath, rm } from "node:fs/promises";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { knownProblemOf, LakeshiftError, messageOf } from "../base/errors.js";
import { isRunning } from "../base/processes.js";
import { EngineError } from "../engines/duckdb.js";

/** A private folder for one run. It first removes those of killed runs, which can be large. */
export async function makeScratch(): Promise<string> {
  // Containers that share a disk number their processes apart.
  const namespace = await readlink("/proc/self/ns/pid").catch(() => "");
  const prefix = `lakeshift-ingest-${(hostname() + namespace).replace(/\W/g, "")}-`;
  const parent = tmpdir();
  for (const name of await readdir(parent).catch(() => [])) {
    const owner = name.startsWith(prefix) ? Number.parseInt(name.slice(prefix.length), 10) : 0;
    if (owner && !isRunning(owner)) await rm(join(parent, name), { recursive: true, force: true }).catch(() => {});
  }
  return realpath(await mkdtemp(join(parent, `${prefix}${process.pid}-`)));
}

/** DuckDB's and the operating system's errors get a code. Those without a path come from writes to the scratch folder. */
export function codedError(error: unknown, subject: string): unknown {
  if (error instanceof LakeshiftError) return error;
  const problem = knownProblemOf(error, subject);
  if (problem && problem.subject !== subject) return new LakeshiftError(problem, { cause: error });
  if (!problem && !(error instanceof EngineError)) return error;
  return new LakeshiftError({
    code: "INGEST_ENGINE_FAILED",
    subject,
    reason: `the batch could not be written in ${tmpdir()}: ${messageOf(error).slice(0, 500)}`,
    next: "Lower `batchFiles` (--batch-files), or give the run more memory or a larger TMPDIR.",
  });
}
