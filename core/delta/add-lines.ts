import type { Add, PartitionValues } from "./actions.js";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/**
 * Encodes `add` actions as a commit's lines. It gives what `encodeAction` gives, in a fraction of the time: escaping the
 * statistics, which are JSON inside a string, is the slow case of `JSON.stringify`.
 */
export class AddLines {
  private bytes: Buffer;
  private length = 0;
  private stats = Buffer.allocUnsafeSlow(4096);
  private partition: { values: PartitionValues; json: string } | undefined;

  constructor(expectedBytes: number) {
    this.bytes = Buffer.allocUnsafeSlow(expectedBytes);
  }

  push({ path, partitionValues, size, modificationTime, dataChange, tags, stats }: Add): void {
    if (this.partition?.values !== partitionValues) {
      this.partition = { values: partitionValues, json: JSON.stringify(partitionValues) };
    }
    const head = `{"add":{"path":${JSON.stringify(path)},"partitionValues":${this.partition.json},"size":${size},"modificationTime":${modificationTime},"dataChange":${dataChange}${tags ? `,"tags":${JSON.stringify(tags)}` : ""}${stats === undefined ? "}}\n" : ',"stats":"'}`;
    this.reserve((head.length + (stats?.length ?? 0)) * 3 + 4);
    this.length += this.bytes.write(head, this.length);
    if (stats !== undefined) this.pushEscaped(stats);
  }

  /** It owns its whole buffer, which can therefore move to another thread. */
  finish(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  /** Compact JSON holds no control character, so only these two need escaping. */
  private pushEscaped(json: string): void {
    if (this.stats.length < json.length * 3) this.stats = Buffer.allocUnsafeSlow(json.length * 3);
    const { bytes, stats } = this;
    const end = stats.write(json);
    let at = this.length;
    for (let index = 0; index < end; index++) {
      const byte = stats[index] as number;
      if (byte === QUOTE || byte === BACKSLASH) bytes[at++] = BACKSLASH;
      bytes[at++] = byte;
    }
    this.length = at + bytes.write('"}}\n', at, "latin1");
  }

  private reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow((this.length + more) * 2);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }
}
