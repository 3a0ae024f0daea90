import { LakeshiftError } from "../base/errors.js";
import { nameOf } from "../base/location.js";
import type { Storage, StoredFile } from "../storage/types.js";
import { damagedLog, logFile, logFolder } from "./actions.js";

export interface LogFile extends StoredFile {
  version: number;
}

/** The log files that make up one version of a table. */
export interface Segment {
  root: string;
  version: number;
  /** One complete checkpoint, in order, or none. */
  checkpoint: LogFile[];
  /** The commits after the checkpoint, oldest first. */
  commits: LogFile[];
  /** Every commit that the log still holds up to this version, oldest first. */
  history: LogFile[];
  hasPointer: boolean;
  /** Whether this version has a `.crc` file. */
  hasChecksum: boolean;
}

const COMMIT = /^(\d{20})\.json$/;
const CHECKPOINT = /^(\d{20})\.checkpoint(?:\.parquet|\.\d{10}\.(\d{10})\.parquet|\.[0-9a-f-]{36}\.(?:json|parquet))$/i;

/**
 * Finds the newest version, or the given one. Undefined when there is no log. It goes by the listing alone, since
 * `_last_checkpoint` can be stale, empty or dangling. With `from`, the files of earlier versions may go unseen.
 */
export async function readSegment(
  storage: Storage,
  root: string,
  version?: number,
  from?: number,
): Promise<Segment | undefined> {
  const { files } = await storage.listFolder(logFolder(root), from ? String(from).padStart(20, "0") : undefined);
  const history: LogFile[] = [];
  const sets = new Map<string, { parts: number; files: LogFile[] }>();
  let newest = -1;
  for (const file of files) {
    const name = nameOf(file.location);
    const match = COMMIT.exec(name) ?? CHECKPOINT.exec(name);
    if (!match) continue;
    const found = { ...file, version: Number(match[1]) };
    const isCommit = COMMIT.test(name);
    // A writer that died leaves an empty checkpoint.
    if (!isCommit && file.size === 0) continue;
    newest = Math.max(newest, found.version);
    if (found.version > (version ?? Number.POSITIVE_INFINITY)) continue;
    if (isCommit) history.push(found);
    else {
      const key = match[2] ? `${match[1]} ${match[2]}` : name;
      const set = sets.get(key) ?? { parts: Number(match[2] ?? 1), files: [] };
      sets.set(key, set);
      set.files.push(found);
    }
  }
  if (newest < 0) return undefined;

  const byName = (a: LogFile, b: LogFile) => (a.location < b.location ? -1 : 1);
  const complete = [...sets.values()]
    .filter((set) => set.files.length === set.parts)
    .map((set) => set.files.sort(byName));
  const checkpoint = complete.sort((a, b) => byName(a[0] as LogFile, b[0] as LogFile)).at(-1) ?? [];
  const base = checkpoint[0]?.version ?? -1;
  const commits = history.sort(byName).filter((commit) => commit.version > base);
  const reached = base + commits.length;
  const gap = commits.findIndex((commit, index) => commit.version !== base + 1 + index);
  if (version !== undefined && (gap >= 0 || reached !== version)) {
    throw new LakeshiftError({
      code: "VERSION_NOT_FOUND",
      subject: root,
      reason: `the log does not hold version ${version}; its newest is ${newest}`,
      next: "Ask for a version that log clean-up has kept.",
    });
  }
  if (gap >= 0 || (version === undefined && reached < newest)) {
    throw damagedLog(logFolder(root), `the commit of version ${gap >= 0 ? base + 1 + gap : reached + 1} is missing`);
  }
  const hasPointer = files.some((file) => nameOf(file.location) === "_last_checkpoint");
  const checksum = logFile(root, reached, "crc");
  const hasChecksum = files.some((file) => file.location === checksum);
  return { root, version: reached, checkpoint, commits, history, hasPointer, hasChecksum };
}

export function noLog(root: string): never {
  throw new LakeshiftError({
    code: "LOG_NOT_FOUND",
    subject: root,
    reason: "there is no Delta log here",
    next: "Check the location, or convert the table first. A name in a catalog has three parts.",
  });
}
