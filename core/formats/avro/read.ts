import { setImmediate as nextTurn } from "node:timers/promises";
import { inflateRawSync } from "node:zlib";
import { unzstd } from "../zstd.js";

/*
 * avsc takes a file that is cut inside a block for a whole one, and cannot step over a field. Statistics are most of an
 * Iceberg manifest, and most readers need none.
 */

const MAGIC = "Obj\x01";
const SYNC_BYTES = 16;
const MAX_BLOCK_BYTES = 2 ** 29;
const BATCH_RECORDS = 256;
const MAX_DEPTH = 32;

type Schema =
  | string
  | Schema[]
  | { type: Schema; name?: string; fields?: AvroField[]; items?: Schema; values?: Schema; size?: number };

export interface AvroField {
  name: string;
  type: Schema;
  "field-id"?: number;
}

/** The property under which to keep a field, or nothing to skip it. `parent` is the property of its holder. */
export type Naming = (field: AvroField, position: number, parent?: string) => string | undefined;

export interface AvroFile {
  header: Record<string, string>;
  /** A block of records at a time. A long is a number where that is exact, and else a bigint. */
  blocks(naming: Naming): AsyncGenerator<unknown[]>;
}

class Cursor {
  at = 0;

  constructor(public bytes: Buffer) {}

  long(): number | bigint {
    const { bytes, at: start } = this;
    let zigzag = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = bytes[this.at++];
      if (byte === undefined || this.at - start > 10) throw new Error("a number is cut short or too long");
      zigzag += (byte & 127) * weight;
      if (byte < 128) break;
    }
    if (zigzag < 2 ** 31) return (zigzag >> 1) ^ -(zigzag & 1);
    if (zigzag <= Number.MAX_SAFE_INTEGER) return zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2;
    let exact = 0n;
    for (let index = this.at - 1; index >= start; index--) exact = (exact << 7n) | BigInt((bytes[index] ?? 0) & 127);
    return (exact >> 1n) ^ -(exact & 1n);
  }

  /** Steps over that many bytes, and returns where they start. */
  pass(length: number | bigint): number {
    if (length < 0 || length > this.bytes.length - this.at) throw new Error("a value runs past the end");
    this.at += Number(length);
    return this.at - Number(length);
  }

  take(length = this.long()): Buffer {
    return this.bytes.subarray(this.pass(length), this.at);
  }

  text(): string {
    return this.bytes.toString("utf8", this.pass(this.long()), this.at);
  }

  /** The number of items in the next run of an array or a map. */
  run(): number {
    const count = Number(this.long());
    if (count < 0) this.long();
    if (Math.abs(count) > this.bytes.length - this.at) throw new Error("a list is longer than its block");
    return Math.abs(count);
  }
}

type Read = (cursor: Cursor) => unknown;

export function openAvro(bytes: Buffer): AvroFile {
  if (bytes.toString("latin1", 0, MAGIC.length) !== MAGIC) throw new Error("it is not an Avro file");
  const file = new Cursor(bytes);
  file.pass(MAGIC.length);
  const header: Record<string, string> = Object.create(null);
  for (let count = file.run(); count > 0; count = file.run()) while (count-- > 0) header[file.text()] = file.text();
  const sync = file.take(SYNC_BYTES);
  const firstBlock = file.at;
  return {
    header,
    async *blocks(naming) {
      const inflate = await codecOf(header["avro.codec"] ?? "null");
      const read = compile(JSON.parse(header["avro.schema"] ?? ""), naming);
      const block = new Cursor(bytes);
      let records: unknown[] = [];
      for (file.at = firstBlock; file.at < bytes.length; ) {
        const count = Number(file.long());
        const inflated = inflate(file.take());
        block.bytes = inflated instanceof Promise ? await inflated : inflated;
        block.at = 0;
        if (!file.take(SYNC_BYTES).equals(sync) || count > block.bytes.length) throw new Error("a block is damaged");
        for (let index = 0; index < count; index++) {
          if (records.push(read(block)) < BATCH_RECORDS) continue;
          yield records;
          records = [];
          // Node frees an inflater only between turns of the event loop.
          await nextTurn();
        }
        if (block.at !== block.bytes.length) throw new Error("a block is longer than its records");
      }
      yield records;
    },
  };
}

async function codecOf(name: string): Promise<(stored: Buffer) => Buffer | Promise<Buffer>> {
  if (name === "null") return (stored) => stored;
  if (name === "deflate") {
    // Some writers make a block of each record, and a small output chunk comes from Node's pool.
    return (stored) =>
      inflateRawSync(stored, { maxOutputLength: MAX_BLOCK_BYTES, chunkSize: stored.length < 1000 ? 2048 : 65_536 });
  }
  if (name === "zstandard") return unzstdBlock;
  if (name !== "snappy") throw new Error(`the Avro codec ${name} is not supported`);
  const { decompressSnappy } = await import("hyparquet-compressors");
  return (stored) => {
    // Snappy starts with the length as a plain varint, which reads here as if it were zigzag. A checksum follows.
    const zigzag = Number(new Cursor(stored).long());
    const length = zigzag < 0 ? -2 * zigzag - 1 : 2 * zigzag;
    if (length > MAX_BLOCK_BYTES) throw new Error("a block is too large");
    const bytes = decompressSnappy(stored.subarray(0, -4), length);
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  };
}

async function unzstdBlock(stored: Buffer): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of unzstd([stored])) {
    size += piece.length;
    if (size > MAX_BLOCK_BYTES) throw new Error("a block is too large");
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

const PRIMITIVES = new Map<string, Read>([
  ["null", () => null],
  ["boolean", (cursor) => cursor.bytes[cursor.pass(1)] !== 0],
  ["int", (cursor) => cursor.long()],
  ["long", (cursor) => cursor.long()],
  ["enum", (cursor) => cursor.long()],
  ["float", (cursor) => cursor.bytes.readFloatLE(cursor.pass(4))],
  ["double", (cursor) => cursor.bytes.readDoubleLE(cursor.pass(8))],
  ["bytes", (cursor) => cursor.take()],
  ["string", (cursor) => cursor.text()],
]);

function compile(root: Schema, naming: Naming): Read {
  const named = new Map<string, Schema>();
  let nodes = 0;

  /** Without `keep`, the reader only steps over the value. */
  function reader(schema: Schema, keep: boolean, depth: number, property?: string): Read {
    if (depth > MAX_DEPTH || ++nodes > 100_000) throw new Error("its schema is too deep or too large");
    const inner = (part: Schema | undefined) => reader(part ?? "", keep, depth + 1, property);
    if (typeof schema === "string") {
      if (!keep && (schema === "bytes" || schema === "string")) return (cursor) => cursor.pass(cursor.long());
      const known = PRIMITIVES.get(schema) ?? named.get(schema.slice(schema.lastIndexOf(".") + 1));
      if (!known) throw new Error(`its schema has the unknown type "${schema}"`);
      return typeof known === "function" ? known : inner(known);
    }
    if (Array.isArray(schema)) {
      const branches = schema.map(inner);
      return (cursor) => {
        const branch = branches[cursor.long() as number];
        if (!branch) throw new Error("a union has no such branch");
        return branch(cursor);
      };
    }
    if (schema.name) named.set(schema.name.slice(schema.name.lastIndexOf(".") + 1), schema);
    if (schema.type === "fixed") return (cursor) => cursor.take(schema.size ?? 0);
    if (schema.type === "array") return listOf(inner(schema.items), keep);
    if (schema.type === "map") {
      const value = inner(schema.values);
      return listOf((cursor) => ({ key: cursor.text(), value: value(cursor) }), keep);
    }
    if (schema.type !== "record") return inner(schema.type);
    const fields = (schema.fields ?? []).map((field, position) => {
      const key = keep ? naming(field, position, property) : undefined;
      return { key, read: reader(field.type, key !== undefined, depth + 1, key) };
    });
    if (!keep) {
      return (cursor) => {
        for (const { read } of fields) read(cursor);
      };
    }
    return (cursor) => {
      const record: Record<string, unknown> = {};
      for (const { key, read } of fields) {
        const value = read(cursor);
        if (key !== undefined && value !== null) record[key] = value;
      }
      return record;
    };
  }

  return reader(root, true, 0);
}

function listOf(item: Read, keep: boolean): Read {
  return (cursor) => {
    const items = keep ? ([] as unknown[]) : undefined;
    for (let count = cursor.run(); count > 0; count = cursor.run()) {
      while (count-- > 0) {
        const value = item(cursor);
        items?.push(value);
      }
    }
    return items;
  };
}
