import pLimit from "p-limit";
import { LakeshiftError } from "../../base/errors.js";
import { KeyTable } from "../../base/key-table.js";
import { nameOf, normalizeLocation, parentOf } from "../../base/location.js";
import { gather, oneByOne } from "../../base/streams.js";
import { concrete } from "../../delta/schema/merge.js";
import { FooterFetcher } from "../../footers/fetcher.js";
import { partitionFolder } from "../../formats/hive/folders.js";
import { partitionValue } from "../../formats/hive/partition-values.js";
import type { Footer } from "../../formats/parquet/footer.js";
import { FooterError } from "../../formats/parquet/thrift.js";
import { type DataType, field, findField, type StructType, struct } from "../../formats/schema.js";
import { isCommitMarker, readCommitMarkers, readSinkRecord } from "../../sources/hive/commit-records.js";
import { roleOf } from "../../sources/hive/files.js";
import { placeByFolders } from "../../sources/hive/placers.js";
import { openStorage } from "../../storage/open.js";
import type { StoredFile } from "../../storage/types.js";
import type { FileEntry, StorageOption } from "../types.js";

const AT_ONCE = 64;
/** A folder's commit markers can come after its files in a listing, so this many files wait before they are judged. */
const FILES_HELD_BACK = 100_000;

export interface TableOptions extends StorageOption {
  location: string;
  /** True reads each file's Parquet footer for its `recordCount`. Default: false. */
  recordCounts?: boolean;
}

export interface TableInfo {
  location: string;
  /** One file's columns, then the partition columns as strings. Absent when the first file is not Parquet. */
  schema?: StructType;
  partitionColumns: string[];
  partitioned: boolean;
  /** The work items for `listPartitionFiles`. With `rootFiles` they hold each file once. */
  partitionFolders: string[];
  /** The files that lie above those folders. */
  rootFiles: FileEntry[];
}

export interface PartitionOptions extends TableOptions {
  folder: string;
}

/** The driver call. It lists no partition but the first that holds a file. */
export async function getTableInfo(options: TableOptions): Promise<TableInfo> {
  const table = await openTable(options);
  const { root, storage } = table;
  const first = await firstFile(table, root);
  if (!first) throw noFiles(root);
  const partitionColumns = Object.keys(first.partitionValues);
  const rootFiles: FileEntry[][] = [];
  let folders = [root];
  for (let depth = 0; depth < Math.max(1, partitionColumns.length); depth++) {
    const levels = await pLimit(AT_ONCE).map(folders, (folder) => storage.listFolder(folder));
    for (const { files } of levels) {
      table.noteMarkers(files);
      rootFiles.push(await table.entriesOf(files));
    }
    folders = levels.flatMap((level) => level.folders).filter(table.holdsData);
  }
  return {
    location: root,
    schema: await schemaOf(table.footers, first).catch(unlessNotParquet),
    partitionColumns,
    partitioned: partitionColumns.length > 0,
    partitionFolders: folders.sort(),
    rootFiles: rootFiles.flat(),
  };
}

export async function readSchema(options: TableOptions): Promise<StructType> {
  const table = await openTable(options);
  const first = await firstFile(table, table.root);
  if (first) return schemaOf(table.footers, first);
  throw noFiles(table.root);
}

/** The executor call: the data files at any depth under one folder. */
export async function listPartitionFiles(options: PartitionOptions): Promise<FileEntry[]> {
  return gather(filesUnder(await openTable(options), normalizeLocation(options.folder)));
}

export function listFiles(options: TableOptions): AsyncIterable<FileEntry> {
  return oneByOne(listBatches(options));
}

export async function* listBatches(options: TableOptions): AsyncGenerator<FileEntry[]> {
  const table = await openTable(options);
  let found = false;
  for await (const batch of filesUnder(table, table.root)) {
    found ||= batch.length > 0;
    yield batch;
  }
  // A mistyped path must not pass for an empty table.
  if (!found) throw noFiles(table.root);
}

type Table = Awaited<ReturnType<typeof openTable>>;

async function openTable({ location, storage: settings, recordCounts }: TableOptions) {
  const root = normalizeLocation(location);
  const storage = openStorage(settings);
  const sink = await readSinkRecord(storage, root);
  const placer = placeByFolders(root, [], true);

  const footers = new FooterFetcher(storage);
  const placementOf = rememberRecent((folder) => placer.place(folder));
  const valuesOf = rememberRecent((folder) => partitionValuesOf(root, folder));

  const holdsData = (folder: string): boolean => {
    const placement = placementOf(folder);
    if (placement.kind === "foreign") throw otherFormat(folder, `belongs to a ${placement.format} table`);
    return placement.kind === "data" || placement.kind === "misplaced";
  };
  const marked = new KeyTable();
  const markersOf = rememberRecent(async (folder) => {
    const locations = (await storage.listFolder(folder)).files.map((file) => file.location);
    return readCommitMarkers(
      storage,
      locations.filter((marker) => isCommitMarker(nameOf(marker))),
    );
  });
  /** Notes the folders that Databricks has written to, which alone are listed again for their markers. */
  const noteMarkers = (files: readonly StoredFile[]): void => {
    for (const { location } of files) {
      const name = nameOf(location);
      if (name.includes("tid-") || isCommitMarker(name)) marked.add(parentOf(location));
    }
  };

  /** The files must have been through `noteMarkers`. */
  async function entriesOf(files: readonly StoredFile[]): Promise<FileEntry[]> {
    const entries: FileEntry[] = [];
    for (const file of files) {
      const { location: path, size, modifiedAt } = file;
      const folder = parentOf(path);
      if (!holdsData(folder)) continue;
      const isHidden = marked.size > 0 && marked.indexOf(folder) >= 0 ? await markersOf(folder) : undefined;
      const role = roleOf(file, placementOf(folder), (at) => isHidden?.(at) || sink?.has(at) === false);
      if (role.kind === "foreign") throw otherFormat(path, role.reason);
      if (role.kind === "data")
        entries.push({ path, size, modificationTime: modifiedAt, partitionValues: { ...valuesOf(folder) } });
    }
    await pLimit(AT_ONCE).map(recordCounts ? entries : [], async (entry) => {
      entry.recordCount = (await footerOf(footers, entry.path)).rows;
    });
    return entries;
  }
  return { root, storage, footers, holdsData, noteMarkers, entriesOf };
}

async function* filesUnder({ storage, noteMarkers, entriesOf }: Table, folder: string): AsyncGenerator<FileEntry[]> {
  const waiting: StoredFile[][] = [];
  let count = 0;
  for await (const files of storage.list(folder)) {
    noteMarkers(files);
    waiting.push(files);
    count += files.length;
    while (count > FILES_HELD_BACK) {
      const oldest = waiting.shift() ?? [];
      count -= oldest.length;
      yield await entriesOf(oldest);
    }
  }
  for (const files of waiting) yield await entriesOf(files);
}

/** Prefers a file in a partition folder to a stray one above it. */
async function firstFile(table: Table, folder: string): Promise<FileEntry | undefined> {
  const { files, folders } = await table.storage.listFolder(folder);
  const inside = async (partitions: boolean) => {
    for (const inner of folders.filter(table.holdsData).sort()) {
      const found = Boolean(partitionFolder(nameOf(inner))) === partitions && (await firstFile(table, inner));
      if (found) return found;
    }
    return undefined;
  };
  table.noteMarkers(files);
  let found = await inside(true);
  for (const file of files) found ??= (await table.entriesOf([file]))[0];
  return found ?? inside(false);
}

function partitionValuesOf(root: string, folder: string): FileEntry["partitionValues"] {
  const pairs = folder
    .slice(root.length)
    .split("/")
    .flatMap((name) => partitionFolder(name) ?? []);
  return Object.fromEntries(pairs.map(({ column, value }) => [column, partitionValue(value, "string", "UTC") ?? null]));
}

async function schemaOf(footers: FooterFetcher, { path, partitionValues }: FileEntry): Promise<StructType> {
  const partitions = Object.keys(partitionValues).map((name) => field(name, "string"));
  const { fields } = (await footerOf(footers, path)).schema.type;
  const columns = fields.filter(({ name }) => !findField(partitions, name));
  return struct([...columns.map(({ name, type }) => field(name, plainType(type))), ...partitions]);
}

function plainType(type: DataType): DataType {
  if (typeof type === "string") return concrete(type);
  if (type.type === "array") return { ...type, elementType: plainType(type.elementType) };
  if (type.type === "map") return { ...type, keyType: plainType(type.keyType), valueType: plainType(type.valueType) };
  return struct(type.fields.map((child) => field(child.name, plainType(child.type))));
}

async function footerOf(footers: FooterFetcher, location: string): Promise<Footer> {
  try {
    return (await footers.read(location)).footer;
  } catch (error) {
    if (!(error instanceof FooterError)) throw error;
    const next = "Only Parquet files have a schema and a record count that can be read.";
    throw new LakeshiftError({ code: "FILE_UNREADABLE", subject: location, reason: `the file ${error.message}`, next });
  }
}

function unlessNotParquet(error: unknown): undefined {
  if (error instanceof LakeshiftError && error.code === "FILE_UNREADABLE") return undefined;
  throw error;
}

function otherFormat(subject: string, reason: string): LakeshiftError {
  return new LakeshiftError({
    code: "TABLE_FORMAT_UNSUPPORTED",
    subject,
    reason: `a listing cannot tell the live files here, as this ${reason}`,
    next: "Scan one table's folder at a time, in its own format. Hudi and Hive ACID tables need their own engines.",
  });
}

function noFiles(subject: string): LakeshiftError {
  const reason = "this folder does not exist, or holds no data file";
  return new LakeshiftError({ code: "SOURCE_EMPTY", subject, reason, next: "Check the location." });
}

/** A listing comes folder by folder, so a few answers are enough to keep. */
function rememberRecent<T>(compute: (folder: string) => T): (folder: string) => T {
  const known = new Map<string, T>();
  return (folder) => {
    if (known.has(folder)) return known.get(folder) as T;
    if (known.size > 1000) known.clear();
    const answer = compute(folder);
    known.set(folder, answer);
    return answer;
  };
}
