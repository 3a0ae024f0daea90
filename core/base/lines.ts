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
