import { isUtf8 } from "node:buffer";
import { LakeshiftError } from "./errors.js";

/** The Unicode encoding that a file's first bytes show, by a byte-order mark or by the zero bytes of UTF-16. */
export function sniffEncoding(head: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const [a, b] = head;
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0)) return "utf-16be";
  return "utf-8";
}

/** Decodes a small text file as editors save it. A legacy code page cannot be told from another, so it is refused. */
export function decodeText(bytes: Uint8Array, subject: string): string {
  const encoding = sniffEncoding(bytes);
  const text = new TextDecoder(encoding).decode(bytes);
  if (encoding !== "utf-8" || isUtf8(bytes)) return text;
  throw new LakeshiftError({
    code: "TEXT_ENCODING",
    subject: `${subject}:${text.slice(0, text.indexOf("\ufffd")).split("\n").length}`,
    reason: "this line is neither UTF-8 nor UTF-16",
    next: "Save the file as UTF-8.",
  });
}

/** The lines of UTF-8 text that are not blank, in a batch for each piece of it. */
export async function* splitLines(pieces: AsyncIterable<Buffer> | Iterable<Buffer>): AsyncGenerator<string[]> {
  let pending: Buffer[] = [];
  const linesOf = (bytes: Buffer[]) =>
    Buffer.concat(bytes)
      .toString()
      .split("\n")
      .filter((line) => line.trim() !== "");
  for await (const piece of pieces) {
    const end = piece.lastIndexOf(10) + 1;
    if (end > 0) {
      yield linesOf([...pending, piece.subarray(0, end)]);
      pending = [];
    }
    pending.push(piece.subarray(end));
  }
  yield linesOf(pending);
}
