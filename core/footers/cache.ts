import { hash, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { digestOfText } from "../base/digest.js";
import { KeyTable } from "../base/key-table.js";
import { cacheFolder } from "../storage/settings.js";
import type { ListedFile } from "../storage/types.js";

const MAX_BYTES = 4 * 2 ** 30;
const MAX_AGE_MS = 24 * 3_600_000;
const KEY_BYTES = 16;
const HEADER_BYTES = KEY_BYTES + 4;

/**
 * One table's remote footers on disk, by location and ETag, so that the process which applies a plan need not fetch
 * them again. It is only ever a shortcut: any trouble with it counts as a miss.
 */
export class FooterCache {
  private readonly folder: string;
  private readonly keys = new KeyTable();
  private readonly entries: { descriptor: number; start: number; length: number }[] = [];
  private readonly descriptors: number[] = [];
  private bytes = 0;

  constructor(root: string) {
    this.folder = folderOf(root);
    if (!fs.existsSync(this.folder)) return;
    quietly(() => {
      for (const name of fs.readdirSync(this.folder))
        if (name.endsWith(".footers")) this.index(join(this.folder, name));
    });
  }

  get(file: ListedFile): Buffer | undefined {
    if (this.keys.size === 0 || !file.etag || file.modifiedAt === undefined) return undefined;
    const entry = this.entries[this.keys.indexOf(keyOf(file).toString("latin1"))];
    if (!entry) return undefined;
    const footer = Buffer.allocUnsafeSlow(entry.length);
    return quietly(() =>
      fs.readSync(entry.descriptor, footer, 0, entry.length, entry.start) === entry.length ? footer : undefined,
    );
  }

  /** Stores a batch. Its file gets the name that readers look for only once it is whole. */
  put(files: readonly (ListedFile & { footer?: Uint8Array })[]): void {
    const pieces = files.flatMap((file) => {
      const { footer } = file;
      if (!footer || !file.etag) return [];
      const header = Buffer.concat([keyOf(file)], HEADER_BYTES);
      header.writeUInt32LE(footer.length, KEY_BYTES);
      return [header, footer];
    });
    if (pieces.length === 0 || this.bytes > MAX_BYTES) return;
    quietly(() => {
      dropOldCaches();
      const content = Buffer.concat(pieces);
      const path = join(this.folder, randomUUID());
      fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      fs.writeFileSync(path, content);
      fs.renameSync(path, `${path}.footers`);
      this.bytes += content.length;
    });
  }

  close(): void {
    for (const descriptor of this.descriptors.splice(0)) fs.closeSync(descriptor);
  }

  private index(path: string): void {
    const descriptor = fs.openSync(path, "r");
    this.descriptors.push(descriptor);
    const header = Buffer.alloc(HEADER_BYTES);
    for (let at = 0; fs.readSync(descriptor, header, 0, HEADER_BYTES, at) === HEADER_BYTES; ) {
      const entry = { descriptor, start: at + HEADER_BYTES, length: header.readUInt32LE(KEY_BYTES) };
      if (this.keys.add(header.toString("latin1", 0, KEY_BYTES))) this.entries.push(entry);
      at = entry.start + entry.length;
      this.bytes += entry.length;
    }
  }
}

/** Footers that are in the log are never read again. */
export function dropFooterCache(root: string): void {
  quietly(() => fs.rmSync(folderOf(root), { recursive: true, force: true }));
}

function folderOf(root: string): string {
  return join(cacheFolder(), "footers", digestOfText(root));
}

function keyOf({ location, etag, size }: ListedFile): Buffer {
  return hash("sha256", `${etag} ${size} ${location}`, "buffer").subarray(0, KEY_BYTES);
}

let swept = false;

/** Those of plans that were never applied. */
function dropOldCaches(): void {
  if (swept) return;
  swept = true;
  const parent = join(cacheFolder(), "footers");
  for (const name of quietly(() => fs.readdirSync(parent)) ?? []) {
    const folder = join(parent, name);
    quietly(() => Date.now() - fs.statSync(folder).mtimeMs > MAX_AGE_MS && fs.rmSync(folder, { recursive: true }));
  }
}

function quietly<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
