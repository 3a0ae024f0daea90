import { randomBytes } from "node:crypto";
import { deflateRawSync } from "node:zlib";

// General Avro libraries drop the `field-id`s from the schema that they write, and Iceberg finds fields by nothing else.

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

/** A container file with one block. */
export function encodeAvro(schema: AvroType, records: readonly unknown[], header: Record<string, string>): Buffer {
  const schemaText = JSON.stringify(schema, (name, value) => (name === "key" ? undefined : value));
  const entries = Object.entries({ ...header, "avro.schema": schemaText, "avro.codec": "deflate" });
  const sync = randomBytes(16);
  const file = [Buffer.from("Obj\x01"), long(entries.length), ...entries.flat().flatMap(sized), long(0), sync];
  if (records.length === 0) return Buffer.concat(file);
  const block: Buffer[] = [];
  for (const record of records) encode(schema, record, block);
  return Buffer.concat([...file, long(records.length), ...sized(deflateRawSync(Buffer.concat(block))), sync]);
}

function encode(type: AvroType, value: unknown, out: Buffer[]): void {
  if (Array.isArray(type)) {
    const present = value !== undefined && value !== null;
    out.push(long(Number(present)));
    if (present) encode(type[1], value, out);
  } else if (typeof type === "string") {
    if (type === "int" || type === "long") out.push(long(value as number));
    else if (type === "boolean") out.push(Buffer.from([value ? 1 : 0]));
    else out.push(...sized(value as string));
  } else if (type.fields) {
    for (const { type: inner, key, name } of type.fields) encode(inner, Reflect.get(value as object, key ?? name), out);
  } else if (type.items) {
    const items = value as unknown[];
    if (items.length > 0) out.push(long(items.length));
    for (const item of items) encode(type.items, item, out);
    out.push(long(0));
  } else encode(type.type, value, out);
}

function sized(value: string | Buffer): Buffer[] {
  const bytes = typeof value === "string" ? Buffer.from(value) : value;
  return [long(bytes.length), bytes];
}

function long(value: number | bigint): Buffer {
  const bytes: number[] = [];
  let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}
