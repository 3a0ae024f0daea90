import { readFile } from "node:fs/promises";
import { LakeshiftError, messageOf } from "../../base/errors.js";
import { openAvro } from "../../formats/avro/read.js";
import { bigEndianInteger } from "../../formats/parquet/bounds.js";
import { arrayOf, type DataType, field, formatDecimal, mapOf, struct } from "../../formats/schema.js";
import { valueText } from "../../iceberg/values.js";
import { columnName } from "../settings/settings.js";
import { type Fetched, unsupported } from "./fetch.js";
import { FileFault, malformed, type Staged, stageRows, type TextRow } from "./staged.js";

const MAX_BYTES = 2e9;
const MAX_DEPTH = 16;

interface Complex {
  type: Schema;
  name?: string;
  logicalType?: string;
  fields?: { name: string; type: Schema }[];
  items?: Schema;
  values?: Schema;
  symbols?: string[];
  precision?: number;
  scale?: number;
}
type Schema = string | Schema[] | Complex;

/** A type, and how its decoded values become text, or JSON whose leaves are text. */
interface Shape {
  type: DataType;
  spell(value: never): unknown;
}

const PRIMITIVES: Record<string, string> = {
  ...{ null: "string", string: "string", boolean: "boolean" },
  ...{ int: "integer", long: "long", float: "float", double: "double" },
};

export async function stageAvro({ path, size }: Fetched): Promise<Staged> {
  if (size > MAX_BYTES) {
    const reason = "an Avro file may have at most 2 GB";
    throw new FileFault({ code: "FILE_TOO_LARGE", reason, next: "Split it, or set `engine: spark`." });
  }
  const bytes = await readFile(path);
  let count = 0;
  const damaged = (error: unknown) =>
    error instanceof LakeshiftError ? error : malformed(`it is not whole Avro after row ${count}: ${messageOf(error)}`);
  let columns: (Shape & { name: string })[] = [];

  async function* rows(): AsyncGenerator<TextRow[]> {
    try {
      const avro = openAvro(bytes);
      const { fields } = JSON.parse(avro.header["avro.schema"] ?? "") as Complex;
      if (!fields) throw unsupported("its Avro values are not records");
      const named = new Map<string, Schema>();
      columns = fields.map(({ name, type }) => ({ name: columnName(name), ...shapeOf(type, named, 0) }));
      for await (const records of avro.blocks((_, position) => String(position))) {
        yield records.map((record) => ({
          position: ++count,
          values: columns.map((column, index) => {
            const value = spelled(column, (record as unknown[])[index]);
            return typeof value === "object" && value !== null ? JSON.stringify(value) : (value as string | null);
          }),
        }));
      }
    } catch (error) {
      throw damaged(error);
    }
  }
  return stageRows(`${path}.rows`, "row", rows(), () =>
    columns.map(({ name, type }) => ({ name, types: [type], typed: true, plainNumbers: true })),
  );
}

function spelled(shape: Shape, value: unknown): unknown {
  return value === null || value === undefined ? null : shape.spell(value as never);
}

function shapeOf(schema: Schema, named: Map<string, Schema>, depth: number): Shape {
  if (depth > MAX_DEPTH) throw unsupported(`its Avro schema refers to itself, or nests more than ${MAX_DEPTH} deep`);
  const inner = (part: Schema | undefined) => shapeOf(part ?? "", named, depth + 1);
  if (Array.isArray(schema)) {
    const branches = schema.filter((branch) => branch !== "null");
    if (branches.length <= 1) return shapeOf(branches[0] ?? "null", named, depth);
    if (branches.every((branch) => branch === "int" || branch === "long")) return inner("long");
    if (branches.every((branch) => typeof branch === "string" && branch in PRIMITIVES)) return inner("string");
    throw unsupported("its Avro schema has a union of complex types");
  }
  if (schema === "bytes") return { type: "binary", spell: (value: Buffer) => value.toString("base64") };
  if (schema === "float") return { type: "float", spell: (value) => valueText(value, "float") };
  if (typeof schema === "string") {
    const type = PRIMITIVES[schema];
    if (type) return { type, spell: (value) => valueText(value, "plain") };
    return inner(named.get(schema.slice(schema.lastIndexOf(".") + 1)));
  }
  if (schema.name) named.set(schema.name.slice(schema.name.lastIndexOf(".") + 1), schema);
  const logical = logicalShape(schema);
  if (logical) return logical;
  if (schema.type === "fixed") return inner("bytes");
  if (schema.type === "enum") return { type: "string", spell: (index: number) => schema.symbols?.[index] };
  if (schema.type === "array") {
    const item = inner(schema.items);
    return { type: arrayOf(item.type), spell: (items: unknown[]) => items.map((value) => spelled(item, value)) };
  }
  if (schema.type === "map") {
    const item = inner(schema.values);
    const spell = (entries: { key: string; value: unknown }[]) =>
      Object.fromEntries(entries.map(({ key, value }) => [key, spelled(item, value)]));
    return { type: mapOf("string", item.type), spell };
  }
  if (schema.type !== "record") return shapeOf(schema.type, named, depth);
  const parts = (schema.fields ?? []).map(({ name, type }) => ({ name, ...inner(type) }));
  return {
    type: struct(parts.map(({ name, type }) => field(name, type))),
    spell: (record: unknown[]) => Object.fromEntries(parts.map((it, index) => [it.name, spelled(it, record[index])])),
  };
}

function logicalShape({ logicalType = "", precision = 0, scale = 0 }: Complex): Shape | undefined {
  if (logicalType === "date") return { type: "date", spell: (days) => valueText(days, "date") };
  if (logicalType === "decimal") {
    const type = precision <= 38 ? `decimal(${precision},${scale})` : "string";
    return { type, spell: (bytes: Buffer) => formatDecimal(bigEndianInteger(bytes) ?? "", scale) };
  }
  const [, local, kind, unit] = /^(local-)?(time|timestamp)-(millis|micros|nanos)$/.exec(logicalType) ?? [];
  if (!kind) return undefined;
  const spelling = `${kind === "time" || local ? kind : "timestamptz"}${unit === "nanos" ? "_ns" : ""}`;
  return {
    type: kind === "time" ? "string" : local ? "timestamp_ntz" : "timestamp",
    spell: (value: number | bigint) => valueText(BigInt(value) * (unit === "millis" ? 1000n : 1n), spelling),
  };
}
