import { ByteWriter } from "hyparquet-writer/src/bytewriter.js";
import { writeMetadata } from "hyparquet-writer/src/metadata.js";
import { CHECKPOINT_LEAVES, CHECKPOINT_SCHEMA, PHYSICAL_TYPES } from "./checkpoint-schema.js";
import type { RowGroupLayout } from "./checkpoint-write.js";

export const PARQUET_MAGIC = Buffer.from("PAR1");

/** The end of a checkpoint that began with `PARQUET_MAGIC` and went on with these row groups. */
export function encodeCheckpointFooter(layouts: readonly RowGroupLayout[]): Uint8Array {
  let offset = BigInt(PARQUET_MAGIC.length);
  const row_groups = layouts.map(({ rows, chunks }) => ({
    num_rows: BigInt(rows),
    total_byte_size: BigInt(chunks.reduce((sum, chunk) => sum + chunk.rawSize, 0)),
    columns: CHECKPOINT_LEAVES.map((leaf, index) => {
      const { values = 0, size = 0, rawSize = 0 } = chunks[index] ?? {};
      const start = offset;
      offset += BigInt(size);
      return {
        file_offset: start,
        meta_data: {
          type: PHYSICAL_TYPES[leaf.type],
          encodings: ["PLAIN" as const, "RLE" as const],
          path_in_schema: leaf.pathInSchema,
          codec: "SNAPPY" as const,
          num_values: BigInt(values),
          total_uncompressed_size: BigInt(rawSize),
          total_compressed_size: BigInt(size),
          data_page_offset: start,
        },
      };
    }),
  }));
  const writer = new ByteWriter();
  writeMetadata(writer, {
    version: 1,
    schema: CHECKPOINT_SCHEMA,
    num_rows: row_groups.reduce((sum, group) => sum + group.num_rows, 0n),
    row_groups,
    created_by: "lakeshift version 1.0.0 (build 0)",
    metadata_length: 0,
  });
  writer.appendBytes(PARQUET_MAGIC);
  return writer.getBytes();
}
