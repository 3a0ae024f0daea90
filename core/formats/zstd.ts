/*
 * Node 20 has no zstd. The package zstddec is the reference decoder built as WebAssembly. Its own streaming wrapper takes
 * no asynchronous input and never ends on a damaged file, so this drives the decoder's functions itself.
 */

const PIECE_BYTES = 2 ** 18;
/** A `ZSTD_inBuffer` or `ZSTD_outBuffer` is three words: address, size and position. */
const BUFFER_STRUCT_BYTES = 12;
const WINDOW_TOO_LARGE = -16;

interface Decoder {
  memory: { buffer: ArrayBuffer };
  malloc(size: number): number;
  free(address: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  /** 0 at the end of a frame, and below 0 for an error. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

/** The data is at fault. */
export class ZstdError extends Error {
  constructor(
    message: string,
    readonly isWindowTooLarge = false,
  ) {
    super(message);
  }
}

let loaded: Promise<Decoder> | undefined;

async function loadDecoder(): Promise<Decoder> {
  const { ZSTDDecoder } = await import("zstddec/stream");
  const wrapper = new ZSTDDecoder();
  const finishLoading = wrapper._init;
  return new Promise((resolve, reject) => {
    wrapper._init = (source) => {
      finishLoading(source);
      resolve(source.instance.exports as unknown as Decoder);
    };
    wrapper.init().catch(reject);
  });
}

/** Whether the bytes begin with a zstd frame, or with a skippable one, as those of `pzstd` do. */
export function isZstd(start: Buffer): boolean {
  return /^(28b52ffd|5.2a4d18)/.test(start.toString("hex", 0, 4));
}

/** Unpacks any number of frames and checks their checksums. It holds one piece and a window of at most 128 MiB. */
export async function* unzstd(stored: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): AsyncGenerator<Buffer> {
  loaded ??= loadDecoder();
  const zstd = await loaded;
  const context = zstd.ZSTD_createDCtx();
  const structs = zstd.malloc(2 * BUFFER_STRUCT_BYTES + 2 * PIECE_BYTES);
  const input = structs + 2 * BUFFER_STRUCT_BYTES;
  const output = input + PIECE_BYTES;
  // The memory moves when it grows, so no view of it outlives a call or a pause.
  const words = () => new Uint32Array(zstd.memory.buffer, structs, 6);
  let status = 0;

  function* decode(piece: Uint8Array): Generator<Buffer> {
    new Uint8Array(zstd.memory.buffer).set(piece, input);
    for (let read = 0, written = 0; read < piece.length || (written === PIECE_BYTES && status !== 0); ) {
      words().set([input, piece.length, read, output, PIECE_BYTES, 0]);
      status = zstd.ZSTD_decompressStream(context, structs + BUFFER_STRUCT_BYTES, structs);
      if (status === WINDOW_TOO_LARGE) throw new ZstdError("its zstd window is over 128 MiB", true);
      if (status < 0) throw new ZstdError(`zstd error ${-status}`);
      [, , read = 0, , , written = 0] = words();
      if (written > 0) yield Buffer.from(zstd.memory.buffer.slice(output, output + written));
    }
  }

  try {
    if (!context || !structs) throw new RangeError("There is no memory for another zstd decoder");
    for await (const piece of stored) {
      for (let at = 0; at < piece.length; at += PIECE_BYTES) yield* decode(piece.subarray(at, at + PIECE_BYTES));
    }
    if (status !== 0) throw new ZstdError("it ends inside a zstd frame");
  } finally {
    zstd.ZSTD_freeDCtx(context);
    zstd.free(structs);
  }
}
