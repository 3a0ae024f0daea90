import { randomUUID } from "node:crypto";
import { dirname, join } from "node:path";
import { type Engine, identifier, literal, sqlType, textList } from "../../engines/duckdb.js";
import { footerLength, readFooter } from "../../formats/parquet/footer.js";
import { type Field, findField } from "../../formats/schema.js";
import { localStorage } from "../../storage/local.js";
import { SOURCE_FILE } from "../settings/settings.js";
import { unwritable } from "../tables/common.js";
import type { DataFile, FieldIds, Layout, PartitionField } from "../tables/types.js";

const FILE_BYTES = "256MB";
const PARQUET = "FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, ROW_GROUP_SIZE_BYTES '48MB', RETURN_FILES";

/** A data file in the scratch folder. */
export interface Written extends DataFile {
  /** How many rows it has of each source file. */
  rows: Map<string, number>;
}

/** Writes the query's rows, which are in the layout's columns, as few files for each partition. */
export async function writeRows(engine: Engine, query: string, layout: Layout, scratch: string): Promise<Written[]> {
  const { columns, partitioning, storesPartitionColumns } = layout;
  const fields = columns.map(({ field }) => field);
  const stored = columns.filter(
    ({ field }) => storesPartitionColumns || !partitioning.some(({ column }) => column === field.name),
  );
  // Hex keeps any value, and null, apart from all others in a folder's name.
  const keys = partitioning.map(
    (it, index) => `coalesce('v' || hex(${partitionText(it, fields)}), 'n') AS "$${index}"`,
  );
  const split =
    keys.length > 0
      ? `PARTITION_BY (${keys.map((_, index) => `"$${index}"`).join(", ")})`
      : `FILE_SIZE_BYTES '${FILE_BYTES}'`;
  const selected = [...stored.map(({ field }) => identifier(field.name)), ...keys];
  const paths = await copy(engine, `SELECT ${selected.join(", ")} FROM (${query})`, scratch, [
    split,
    idsOption(stored),
  ]);
  const written = await describe(engine, paths);
  return written.map((file) => {
    const folders = partitioning.length > 0 ? dirname(file.location).split("/").slice(-partitioning.length) : [];
    const values = folders.map((folder) => folder.slice(folder.indexOf("=") + 1));
    return { ...file, partition: values.map((it) => (it === "n" ? null : Buffer.from(it.slice(1), "hex").toString())) };
  });
}

function partitionText({ column, transform }: PartitionField, fields: readonly Field[]): string {
  const [name, type] = [identifier(column), String(findField(fields, column)?.type)];
  const micros = `epoch_us(${name})`;
  const moment = `make_timestamp(${micros})`;
  const floored = (unit: string) => `(${micros} - (${micros} % ${unit} + ${unit}) % ${unit}) // ${unit}`;
  const number = {
    identity: type === "date" ? floored("86400000000") : type.startsWith("timestamp") ? micros : name,
    year: `year(${moment}) - 1970`,
    month: `(year(${moment}) - 1970) * 12 + month(${moment}) - 1`,
    day: floored("86400000000"),
    hour: floored("3600000000"),
  }[transform];
  return `CAST(${number} AS VARCHAR)`;
}

function idsOption(columns: Layout["columns"]): string {
  const entry = ([name, { id, parts }]: [string, FieldIds]): string =>
    `${literal(name)}: {${[`__duckdb_field_id: ${id}`, ...parts.map(entry)].join(", ")}}`;
  const entries = columns.flatMap(({ field, ids }) => (ids ? entry([field.name, ids]) : []));
  return entries.length > 0 ? `FIELD_IDS {${entries.join(", ")}}` : "";
}

async function copy(engine: Engine, query: string, scratch: string, options: string[]): Promise<string[]> {
  const target = literal(join(scratch, randomUUID()));
  const [result] = await engine.query<{ Files: string[] }>(
    `COPY (${query}) TO ${target} (${[PARQUET, ...options].filter(Boolean).join(", ")})`,
  );
  return result?.Files ?? [];
}

/** Counts come from what was written, since DuckDB's count of a source can include rows that a read drops. */
async function describe(engine: Engine, paths: readonly string[]): Promise<Written[]> {
  if (paths.length === 0) return [];
  const counts = await engine.query<{ index: string; sources: (string | null)[]; counts: string[] }>(
    `SELECT index, list(source ORDER BY source NULLS LAST) AS sources, list(n ORDER BY source NULLS LAST) AS counts FROM (
       SELECT file_index AS index, ${SOURCE_FILE} AS source, count(*) AS n
       FROM read_parquet(${textList(paths)}, hive_partitioning = false) GROUP BY ALL) GROUP BY index`,
  );
  const files: Written[] = [];
  for (const { index, sources, counts: numbers } of counts) {
    const location = String(paths[Number(index)]);
    const named = sources.filter((source) => source !== null);
    const rows = new Map(named.map((source, at) => [source, Number(numbers[at])]));
    files.push({
      ...(await footerOf(location)),
      location,
      partition: [],
      sources: [named[0] ?? "", named.at(-1) ?? ""],
      rows,
    });
  }
  return files;
}

async function footerOf(location: string): Promise<{ size: number; footer: Buffer }> {
  const { bytes, file } = await localStorage.readTail(location, 8);
  return { size: file.size, footer: (await localStorage.readTail(location, footerLength(bytes, file.size))).bytes };
}

/**
 * Writes one of the table's data files again, without the rows of these source files. Undefined when it has none of
 * them. `path` is a copy of it in the scratch folder.
 */
export async function writeWithout(
  engine: Engine,
  { path, location }: { path: string; location: string },
  sources: readonly string[],
  layout: Layout,
): Promise<Written[] | undefined> {
  const present = readFooter((await footerOf(path)).footer, ({ leaves }) => leaves.map(() => false)).schema.type.fields;
  // Another engine may have renamed or dropped a column since, which Iceberg follows by id.
  const kept = layout.columns.flatMap((column) => {
    const { field, ids } = column;
    const own = present.find(({ name, metadata }) =>
      ids && metadata.id !== undefined ? metadata.id === ids.id : name.toLowerCase() === field.name.toLowerCase(),
    );
    if (own && ids && !sameParts(own.type, field.type, ids)) {
      throw unwritable(
        location,
        `a part of its column ${field.name} was renamed or dropped, so rows cannot be replaced`,
      );
    }
    return own ? { ...column, from: identifier(own.name) } : [];
  });
  const source = kept.find(({ field }) => field.name === SOURCE_FILE)?.from;
  if (!source) return undefined;
  const scan = `read_parquet(${literal(path)}, hive_partitioning = false)`;
  const stale = `${source} IN (SELECT unnest(${textList(sources)}))`;
  if ((await engine.query(`SELECT 1 FROM ${scan} WHERE ${stale} LIMIT 1`)).length === 0) return undefined;
  const columns = kept.map(({ from, field }) => `CAST(${from} AS ${sqlType(field.type)}) AS ${identifier(field.name)}`);
  const query = `SELECT ${columns.join(", ")} FROM ${scan} WHERE (${stale}) IS NOT TRUE`;
  const written = await describe(engine, await copy(engine, query, dirname(path), [idsOption(kept)]));
  return written.map((file) => ({ ...file, rewrites: location }));
}

/** Whether each struct field in a file's type still has that name and id in the table's. */
function sameParts(stored: Field["type"], wanted: Field["type"], ids: FieldIds): boolean {
  if (typeof stored === "string" || typeof wanted === "string") return true;
  const inner = (a: Field["type"], b: Field["type"] | undefined, name: string, id?: unknown) => {
    const part = ids.parts.find(([known]) => known === name)?.[1];
    return b !== undefined && part !== undefined && (id ?? part.id) === part.id && sameParts(a, b, part);
  };
  if (stored.type === "array")
    return wanted.type === "array" && inner(stored.elementType, wanted.elementType, "element");
  if (stored.type === "map") return wanted.type === "map" && inner(stored.valueType, wanted.valueType, "value");
  const fields = wanted.type === "struct" ? wanted.fields : [];
  return stored.fields.every((it) => inner(it.type, findField(fields, it.name)?.type, it.name, it.metadata.id));
}
