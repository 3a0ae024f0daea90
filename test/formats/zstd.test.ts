import { expect, test } from "vitest";
import { openAvro } from "../../core/formats/avro/read.js";
import { fetchFile } from "../../core/ingest/read/fetch.js";
import { localStorage } from "../../core/storage/local.js";
import { scratch } from "../support/paths.js";

/** A frame of blocks that each repeat one byte 128 kB times. */
function frameOf(blocks: number): Buffer {
  return Buffer.from(`28b52ffd0038${"02001061".repeat(blocks - 1)}03001061`, "hex");
}

test("a zstd file that would unpack to 13 GB is stopped at the limit", async () => {
  const path = `${scratch()}/a.csv.zst`;
  await localStorage.write(path, frameOf(100_000));
  const file = { path, size: 400_006, modifiedAt: 0, etag: "" };
  await expect(fetchFile(localStorage, file, `${path}.out`, 1e6)).rejects.toMatchObject({ code: "FILE_TOO_LARGE" });
});

test("so is a zstd block of an Avro file", async () => {
  const { Type } = (await import("avsc")).default;
  const encode = (schema: Parameters<typeof Type.forSchema>[0], value: unknown) =>
    Type.forSchema(schema).toBuffer(value);
  const header = encode({ type: "map", values: "string" }, { "avro.codec": "zstandard", "avro.schema": '"int"' });
  const sync = Buffer.alloc(16);
  const block = [encode("long", 1), encode("bytes", frameOf(100_000)), sync];
  const avro = openAvro(Buffer.concat([Buffer.from("Obj\x01"), header, sync, ...block]));
  await expect(avro.blocks(({ name }) => name).next()).rejects.toThrow("a block is too large");
});
