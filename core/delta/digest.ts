import { hash, hashText } from "../base/key-table.js";
import { isInside } from "../base/location.js";

/** A fingerprint of a set of files that does not depend on their order. Logs store it, so it can never change. */
export class FilesDigest {
  readonly sums = new Int32Array(hash.length);

  /** `identity` is the file's location, with its `vectorId`. Inside the root it counts as relative, so a table can move. */
  add(root: string, identity: string, size: number): void {
    hashText(`${size} ${isInside(root, identity) ? identity.slice(root.length + 1) : identity}`);
    this.addSums(hash);
  }

  subtract(root: string, identity: string, size: number): void {
    const one = new FilesDigest();
    one.add(root, identity, size);
    this.addSums(one.sums.map((sum) => -sum));
  }

  addSums(sums: ArrayLike<number>): void {
    for (let lane = 0; lane < this.sums.length; lane++) this.sums[lane] = (this.sums[lane] ?? 0) + (sums[lane] ?? 0);
  }

  toString(): string {
    return [...this.sums].map((sum) => (sum >>> 0).toString(16).padStart(8, "0")).join("");
  }
}
