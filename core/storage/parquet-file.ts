import { type ColumnMetaData, type Compressors, type FileMetaData, parquetMetadata } from "hyparquet";
import { mapAhead } from "../base/streams.js";
import { type ChunkBytes, chunkRange } from "../formats/parquet/column-cursor.js";
import { footerLength } from "../formats/parquet/footer.js";
import type { Storage } from "./types.js";

const FIRST_READ_BYTES = 2 ** 20;
const PIECE_BYTES = 2 ** 20;
const PIECES_AHEAD = 4;
const MAX_GAP_BYTES = 64 * 2 ** 10;

export interface ParquetFile {
  metadata: FileMetaData;
  compressors: Compressors;
  /** Fetches the chunks, with one request for those that lie close together. */
  readChunks(chunks: readonly ColumnMetaData[]): Promise<{ chunk: ColumnMetaData; bytes: Uint8Array }[]>;
  /** Likewise, except that a large chunk comes in pieces, so that a row group of any size fits in memory. */
  streamChunks(chunks: readonly ColumnMetaData[]): Promise<ChunkBytes[]>;
}

/** Opens a Parquet file for reading its columns. A small one takes a single request. */
export async function openParquetFile(storage: Storage, location: string): Promise<ParquetFile> {
  let { bytes: tail, file } = await storage.readTail(location, FIRST_READ_BYTES);
  const length = footerLength(tail, file.size);
  if (length > tail.length) ({ bytes: tail, file } = await storage.readTail(location, length));
  const tailStart = file.size - tail.length;
  const metadata = parquetMetadata(Uint8Array.from(tail.subarray(-length)).buffer, { geoparquet: false });
  // Also for Snappy: hyparquet's own decoder never ends on a damaged page in which a length is negative.
  const { compressors: codecs } = await import("hyparquet-compressors");
  const compressors: Compressors = {
    ...codecs,
    // A version 2 page of nulls may hold no bytes at all, which this decoder would refuse.
    SNAPPY: (stored, length) => (length === 0 ? new Uint8Array() : (codecs.SNAPPY?.(stored, length) as Uint8Array)),
  };

  const read = async (start: number, end: number): Promise<Buffer> =>
    start >= tailStart ? tail.subarray(start - tailStart, end - tailStart) : storage.read(location, { start, end });

  const piecesOf = (chunk: ColumnMetaData) => {
    const { start, end } = chunkRange(chunk);
    const starts = Array.from(
      { length: Math.ceil((Math.min(end, file.size) - start) / PIECE_BYTES) },
      (_, at) => start + at * PIECE_BYTES,
    );
    return mapAhead(starts, PIECES_AHEAD, (from) => read(from, Math.min(end, from + PIECE_BYTES)));
  };

  const opened: ParquetFile = {
    async streamChunks(chunks) {
      const small = await opened.readChunks(
        chunks.filter((chunk) => chunk.total_compressed_size <= PIECE_BYTES * PIECES_AHEAD),
      );
      return chunks.map(
        (chunk) => small.find((it) => it.chunk === chunk) ?? { chunk, bytes: new Uint8Array(), rest: piecesOf(chunk) },
      );
    },
    metadata,
    compressors,
    readChunks(chunks) {
      let span: { start: number; end: number; bytes?: Promise<Buffer> } | undefined;
      const placed = chunks.map((chunk) => {
        const { start, end } = chunkRange(chunk);
        if (span && start >= span.end && start - span.end <= MAX_GAP_BYTES) span.end = end;
        else span = { start, end };
        return { chunk, start, end, span };
      });
      return Promise.all(
        placed.map(async ({ chunk, start, end, span }) => {
          span.bytes ??= read(span.start, span.end);
          return { chunk, bytes: (await span.bytes).subarray(start - span.start, end - span.start) };
        }),
      );
    },
  };
  return opened;
}
