const LANES = 4;

/** The 128 bits of the last `hashText`. One array is reused, as there is a call for every file of a table. */
export const hash = new Int32Array(LANES);

/** A quick hash that is not meant to withstand an attacker. Logs store sums of it, so it can never change. */
export function hashText(text: string): void {
  let a = 0x243f6a88;
  let b = 0x13198a2e;
  let c = 0x299f31d0;
  let d = 0x082efa98;
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    a = Math.imul(a ^ unit, 0x85ebca6b) ^ (d >>> 15);
    b = Math.imul(b ^ unit, 0xc2b2ae35) ^ (a >>> 13);
    c = Math.imul(c ^ unit, 0x27d4eb2f) ^ (b >>> 16);
    d = Math.imul(d ^ unit, 0x165667b1) ^ (c >>> 14);
  }
  hash[0] = avalanche(a ^ text.length);
  hash[1] = avalanche(b + a);
  hash[2] = avalanche(c + b);
  hash[3] = avalanche(d + c);
}

function avalanche(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  const second = Math.imul(first ^ (first >>> 15), 0x846ca68b);
  return second ^ (second >>> 16);
}

/** Numbers distinct strings from zero, in about 30 bytes each whatever their length, by keeping only their hashes. */
export class KeyTable {
  size = 0;
  private hashes = new Int32Array(64 * LANES);
  /** Open addressing; a slot holds a key's number plus one. */
  private slots = new Int32Array(128);

  /** The key's number, or -1. */
  indexOf(key: string): number {
    hashText(key);
    return (this.slots[this.slotOf(hash, 0)] ?? 0) - 1;
  }

  /** Gives a new key the number `size - 1`. False if it was there already. */
  add(key: string): boolean {
    hashText(key);
    const slot = this.slotOf(hash, 0);
    if (this.slots[slot] !== 0) return false;
    this.hashes.set(hash, this.size * LANES);
    this.slots[slot] = ++this.size;
    if (this.size * LANES === this.hashes.length) this.grow();
    return true;
  }

  private slotOf(source: Int32Array, at: number): number {
    const { slots, hashes } = this;
    const mask = slots.length - 1;
    for (let slot = (source[at] ?? 0) & mask; ; slot = (slot + 1) & mask) {
      const stored = ((slots[slot] ?? 0) - 1) * LANES;
      if (stored < 0) return slot;
      let lane = 0;
      while (lane < LANES && hashes[stored + lane] === source[at + lane]) lane++;
      if (lane === LANES) return slot;
    }
  }

  private grow(): void {
    const hashes = new Int32Array(this.hashes.length * 2);
    hashes.set(this.hashes);
    this.hashes = hashes;
    this.slots = new Int32Array(this.slots.length * 2);
    for (let index = 0; index < this.size; index++) this.slots[this.slotOf(hashes, index * LANES)] = index + 1;
  }
}
