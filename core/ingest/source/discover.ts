import { existsSync, realpathSync } from "node:fs";
import picomatch from "picomatch";
import { LakeshiftError, type Problem, problemOf } from "../../base/errors.js";
import { isInside, isLocal, nameOf, parentOf } from "../../base/location.js";
import { rebatch } from "../../base/streams.js";
import { formatBytes } from "../../base/units.js";
import type { Connections } from "../../catalogs/connections.js";
import { isHiddenFile, isHiddenFolder } from "../../formats/hive/folders.js";
import { openStorage } from "../../storage/open.js";
import type { Storage, StoredFile } from "../../storage/types.js";
import { DEFAULTS, type Ingestion, invalidSetting } from "../settings/settings.js";

const FILES_AT_ONCE = 2000;
/** How downloads and uploads in progress end, and editors' backups. Their rows also come under the real name. */
const WORKING_COPY =
  /(\.(tmp|temp|partial|filepart|crdownload|download|bak|orig|swp)|(?<=\.[a-z]\w*)\.part|~|(?<=^#.*)#)$/i;
const TABLE_METADATA = /\/(_delta_log\/[^/]+\.json|metadata\/[^/]+\.metadata\.json|\.hoodie\/hoodie\.properties)$/;

/** One version of a file. */
export interface SourceFile {
  path: string;
  size: number;
  modifiedAt: number;
  etag: string;
}

export interface Found extends SourceFile {
  /** Why it is not to be loaded. */
  skip?: { code: string; message: string };
}

type Source = Pick<Ingestion, "from" | "catalog">;

export function sourceStorage({ from, catalog }: Source, connections: Connections): Storage {
  return from.credentials ? openStorage({ s3: from.credentials }) : connections.storage(catalog);
}

/** A disk has no ETags, so size and time stand in. */
export function etagOf({ etag, size, modifiedAt }: StoredFile): string {
  return etag ?? `${size.toString(16)}-${modifiedAt.toString(16)}`;
}

/** The matching files, in no promised order. Hidden files, working copies and the table's own files never match. */
export async function* findSourceFiles(
  from: Ingestion["from"],
  storage: Storage,
  tableRoot = "",
): AsyncGenerator<Found[]> {
  const { location, pattern, modifiedSince, maxFileBytes = DEFAULTS.maxFileBytes } = from;
  if (tableRoot && (location === tableRoot || isInside(tableRoot, location))) {
    throw invalidSetting(
      location,
      "the files to load lie in the table's own folder",
      "Give the table another location.",
    );
  }
  const glob = pattern ? picomatch(pattern, { dot: true }) : () => true;
  const since = modifiedSince ? Date.parse(modifiedSince) : Number.NEGATIVE_INFINITY;
  const matches = (path: string) => {
    if (tableRoot && isInside(tableRoot, path)) return false;
    if (path === location) return true;
    const relative = path.slice(location.length + 1);
    const name = nameOf(path);
    // Spreadsheets leave a lock file of this name beside an open one.
    if (isHiddenFile(name) || name.startsWith("~$") || relative.split("/").slice(0, -1).some(isHiddenFolder))
      return false;
    const ending = WORKING_COPY.exec(name)?.[0];
    if (ending && !pattern?.includes(ending)) return false;
    return glob(pattern?.includes("/") ? relative : name);
  };
  const realSource = isLocal(location) ? realPathOf(location) : undefined;
  // A link such as latest.csv is a second name for a file that is listed anyway.
  const isAlias = (path: string) => {
    const real = realSource && realPathOf(path);
    if (!real || !isInside(realSource, real)) return false;
    const own = location + real.slice(realSource.length);
    return own !== path && matches(own);
  };
  const [tables, folders] = [new Set<string>(), new Set<string>()];
  for await (const files of rebatch(listed(storage, location), () => FILES_AT_ONCE)) {
    for (const { location: path } of files) {
      const metadata = TABLE_METADATA.exec(path);
      if (metadata) tables.add(path.slice(0, metadata.index));
    }
    const found = files.filter((file) => file.modifiedAt >= since && matches(file.location) && !isAlias(file.location));
    for (const file of found) folders.add(parentOf(file.location));
    yield found.map((file) => {
      const { location: path, size, modifiedAt } = file;
      return { path, size, modifiedAt, etag: etagOf(file), skip: skipOf(file, maxFileBytes) };
    });
  }
  refuseTables(tables, folders);
}

/** A table's folder also holds the files of rows that were deleted or rewritten. */
function refuseTables(tables: ReadonlySet<string>, folders: ReadonlySet<string>): void {
  for (const table of tables) {
    if (![...folders].some((folder) => folder === table || isInside(table, folder))) continue;
    throw invalidSetting(
      table,
      "this is a Delta, Iceberg or Hudi table, whose files are not its rows",
      "Leave it out with `pattern` (--pattern), or export its rows to files first.",
    );
  }
}

async function* listed(storage: Storage, location: string): AsyncGenerator<StoredFile[]> {
  if (isLocal(location) && !existsSync(location)) {
    throw new LakeshiftError({
      code: "SOURCE_NOT_FOUND",
      subject: location,
      reason: "there is no such folder or file",
      next: "Check the location. A glob goes in `pattern` (--pattern).",
    });
  }
  let any = false;
  if (!isLocal(location) || !(await storage.stat(location))) {
    for await (const files of storage.list(location)) {
      any ||= files.length > 0;
      yield files;
    }
  }
  const single = any || /^\w+:\/\/[^/]*$/.test(location) ? undefined : await storage.stat(location);
  if (single) yield [single];
}

function skipOf({ size, archived }: StoredFile, limit: number): Found["skip"] {
  if (archived) return { code: "FILE_ARCHIVED", message: `it is archived in ${archived}. Restore it.` };
  if (size <= limit) return undefined;
  const message = `it has ${formatBytes(size)}, and the limit is ${formatBytes(limit)}. Split it, or raise maxFileBytes.`;
  return { code: "FILE_TOO_LARGE", message };
}

/** The status that a listing gives a file, or nothing if its row stays as it is. */
export function nextStatus(file: Found, known: KnownFile | undefined): FileStatus | undefined {
  if (known?.status === "PROCESSING") return undefined;
  const same = known?.etag === file.etag;
  if (same && known.status === "FAILED") return undefined;
  const status = known?.loaded_etag === file.etag ? "SUCCESS" : file.skip ? "SKIPPED" : "DISCOVERED";
  return same && known.status === status ? undefined : status;
}

export interface ConnectionTest {
  ok: boolean;
  /** Some of the matching files. */
  sample: string[];
  /** Its code tells bad credentials, no access and no bucket apart. */
  error?: Problem;
}

/** Lists until it finds a file, and reads a byte of that. */
export async function testConnection(source: Source, connections: Connections): Promise<ConnectionTest> {
  const storage = sourceStorage(source, connections);
  try {
    for await (const files of findSourceFiles(source.from, storage)) {
      const readable = files.find(({ size, skip }) => size > 0 && !skip);
      if (!readable) continue;
      await storage.read(readable.path, { start: 0, end: 1 });
      return { ok: true, sample: files.slice(0, 5).map(({ path }) => path) };
    }
    return { ok: true, sample: [] };
  } catch (error) {
    return { ok: false, sample: [], error: problemOf(error, source.from.location) };
  }
}

export const FILE_STATUSES = ["DISCOVERED", "PROCESSING", "SUCCESS", "FAILED", "SKIPPED"] as const;

export type FileStatus = (typeof FILE_STATUSES)[number];

/** What the state says of a file. */
export interface KnownFile {
  path: string;
  etag: string;
  loaded_etag: string | null;
  status: FileStatus;
  retry_count: number;
}

/** Undefined where there is no file. */
export function realPathOf(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}
