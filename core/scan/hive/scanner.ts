import pLimit from "p-limit";
import { LakeshiftError } from "../../base/errors.js";
import { nameOf, normalizeLocation, parentOf } from "../../base/location.js";
import { gather, oneByOne } from "../../base/streams.js";
import { readBareFooter } from "../../footers/bare-footer.js";
import { isHiddenFile, partitionFolder } from "../../formats/hive/folders.js";
import { partitionValue } from "../../formats/hive/partition-values.js";
import type { Footer } from "../../formats/parquet/footer.js";
import { BARE_BYTES, BARE_INT32 } from "../../formats/parquet/schema.js";
import { FooterError } from "../../formats/parquet/thrift.js";
import { type DataType, field, findField, type StructType, struct } from "../../formats/schema.js";
import { isCommitMarker, readCommitMarkers, readSinkRecord } from "../../sources/hive/commit-records.js";
import { placeByFolders } from "../../sources/hive/placers.js";
import { openStorage } from "../../storage/open.js";
import type { Storage, StoredFile } from "../../storage/types.js";
import type { FileEntry, StorageOption } from "../types.js";

const AT_ONCE = 64;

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
    for (const { files } of levels) rootFiles.push(await table.entriesOf(files));
    folders = levels.flatMap((level) => level.folders).filter(table.holdsData);
  }
  return {
    location: root,
    schema: await schemaOf(storage, first).catch(unlessNotParquet),
    partitionColumns,
    partitioned: partitionColumns.length > 0,
    partitionFolders: folders.sort(),
    rootFiles: rootFiles.flat(),
  };
}

export async function readSchema(options: TableOptions): Promise<StructType> {
  const table = await openTable(options);
  const first = await firstFile(table, table.root);
  if (first) return schemaOf(table.storage, first);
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

  const holdsData = (folder: string): boolean => {
    const placement = placer.place(folder);
    if (placement.kind !== "foreign") return placement.kind === "data" || placement.kind === "misplaced";
    throw new LakeshiftError({
      code: "TABLE_FORMAT_UNSUPPORTED",
      subject: folder,
      reason: `this folder belongs to a ${placement.format} table, whose live files a listing cannot tell`,
      next: "Scan one table's folder at a time. Hudi and Hive ACID tables need their own engines.",
    });
  };
  const valuesOf = rememberRecent((folder) => (holdsData(folder) ? partitionValuesOf(root, folder) : undefined));
  const markersOf = rememberRecent(async (folder) => {
    const locations = (await storage.listFolder(folder)).files.map((file) => file.location);
    return readCommitMarkers(
      storage,
      locations.filter((marker) => isCommitMarker(nameOf(marker))),
    );
  });

  async function entriesOf(files: StoredFile[]): Promise<FileEntry[]> {
    const entries: FileEntry[] = [];
    for (const { location: path, size, modifiedAt } of files) {
      const values = valuesOf(parentOf(path));
      if (!values || size === 0 || isHiddenFile(nameOf(path)) || sink?.has(path) === false) continue;
      if (nameOf(path).includes("tid-") && (await markersOf(parentOf(path)))?.(path)) continue;
      entries.push({ path, size, modificationTime: modifiedAt, partitionValues: { ...values } });
    }
    await pLimit(AT_ONCE).map(recordCounts ? entries : [], async (entry) => {
      entry.recordCount = (await footerOf(storage, entry.path)).rows;
    });
    return entries;
  }
  return { root, storage, holdsData, entriesOf };
}

async function* filesUnder({ storage, entriesOf }: Table, folder: string): AsyncGenerator<FileEntry[]> {
  for await (const files of storage.list(folder)) yield await entriesOf(files);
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

async function schemaOf(storage: Storage, { path, partitionValues }: FileEntry): Promise<StructType> {
  const partitions = Object.keys(partitionValues).map((name) => field(name, "string"));
  const { fields } = (await footerOf(storage, path)).schema.type;
  const columns = fields.filter(({ name }) => !findField(partitions, name));
  return struct([...columns.map(({ name, type }) => field(name, plainType(type))), ...partitions]);
}

function plainType(type: DataType): DataType {
  if (typeof type === "string") return type === BARE_BYTES ? "binary" : type === BARE_INT32 ? "integer" : type;
  if (type.type === "array") return { ...type, elementType: plainType(type.elementType) };
  if (type.type === "map") return { ...type, keyType: plainType(type.keyType), valueType: plainType(type.valueType) };
  return struct(type.fields.map((child) => field(child.name, plainType(child.type))));
}

async function footerOf(storage: Storage, location: string): Promise<Footer> {
  try {
    return (await readBareFooter(storage, location)).footer;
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
