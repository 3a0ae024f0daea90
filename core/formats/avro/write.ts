import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import type Avro from "avsc";

export type AvroType =
  | string
  | ["null", AvroType]
  | { type: string; fields?: AvroRecordField[]; items?: AvroType; size?: number; [attribute: string]: unknown };

export interface AvroRecordField {
  name: string;
  type: AvroType;
  "field-id": number;
  default?: null;
  /** The property that holds the value, when it is not `name`. */
  key?: string | number;
}

/** A container file. A long or an int may be a number or a bigint. */
export async function encodeAvro(
  schema: AvroType,
  records: readonly unknown[],
  header: Record<string, string>,
): Promise<Buffer> {
  const avro = (await import("avsc")).default;
  const written = JSON.parse(JSON.stringify(schema, (name, value) => (name === "key" ? undefined : value)));
  const metadata = Object.fromEntries(Object.entries(header).map(([key, text]) => [key, Buffer.from(text)]));
  const options = { codec: "deflate", metadata, syncMarker: randomBytes(16) };
  // Given a schema, avsc writes it as it is, with each `field-id`. Only given a type does it take longs past 2^53.
  const head = new avro.streams.BlockEncoder(written, { ...options, writeHeader: true });
  const type = avro.Type.forSchema(written, { registry: { long: exactLong(avro) }, wrapUnions: false });
  const blocks = new avro.streams.BlockEncoder(type, { ...options, writeHeader: false });
  const parts = Promise.all([buffer(head), buffer(blocks)]);
  for (const record of records) blocks.write(byFieldName(schema, record));
  head.end();
  blocks.end();
  return Buffer.concat(await parts);
}

function exactLong(avro: typeof Avro): Avro.Type {
  return avro.types.LongType.__with({
    fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
    toBuffer: (value: number | bigint) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
    fromJSON: BigInt,
    toJSON: Number,
    isValid: (value: unknown) => typeof value === "bigint" || Number.isSafeInteger(value),
    compare: (a: bigint, b: bigint) => Number(a > b) - Number(a < b),
  });
}

function byFieldName(type: AvroType, value: unknown): unknown {
  if (value === undefined || value === null) return null;
  if (Array.isArray(type)) return byFieldName(type[1], value);
  if (typeof type === "string") return type === "int" ? Number(value) : value;
  const { fields, items } = type;
  if (items) return (value as unknown[]).map((item) => byFieldName(items, item));
  if (!fields) return byFieldName(type.type, value);
  return Object.fromEntries(
    fields.map(({ type: inner, key, name }) => [name, byFieldName(inner, Reflect.get(value as object, key ?? name))]),
  );
}
