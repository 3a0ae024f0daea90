import { createHash } from "node:crypto";
import { mkdir, mkdtemp, open, readdir, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { LakeshiftError, messageOf } from "../../base/errors.js";
import { cacheFolder } from "../../storage/settings.js";
import type { ListedFile } from "../../storage/types.js";
import type { Report } from "./inventory-report.js";

const FORMAT_VERSION = 1;
/** Files sorted in memory at a time. Each such run is written in blocks, so a folder costs a few blocks of each run. */
const RUN_FILES = 200_000;
const BLOCK_FILES = 1000;
const KEEP_MS = 24 * 3_600_000;

interface Block {
  first: string;
  last: string;
  offset: number;
  length: number;
}

export interface InventoryIndex {
  /** Batches that are never empty. */
  under(folder: string): AsyncGenerator<ListedFile[]>;
}

const building = new Map<string, Promise<Block[][]>>();

export async function openIndex(inventory: string, report: Report, runFiles = RUN_FILES): Promise<InventoryIndex> {
  const parent = join(cacheFolder(), "inventories", digest(inventory));
  const folder = join(parent, digest(`${FORMAT_VERSION} ${report.identity}`));
  const guarded = <T>(work: Promise<T>) => work.catch((error) => Promise.reject(cacheFailed(folder, error)));
  const loading = building.get(folder) ?? guarded(load(folder).catch(() => build(parent, folder, report, runFiles)));
  building.set(folder, loading);
  const runs = await loading.finally(() => building.delete(folder));
  return {
    async *under(prefix) {
      // "0" is the character after "/".
      const [from, to] = [`${prefix}/`, `${prefix}0`];
      const seen = new Set<string>();
      for (const blocks of runs) {
        for (
          let at = firstReaching(blocks, from), block = blocks[at];
          block && block.first < to;
          block = blocks[++at]
        ) {
          const files = (await guarded(readBlock(folder, block))).filter(
            ({ location }) => location.startsWith(from) && !seen.has(location) && seen.add(location),
          );
          if (files.length > 0) yield files;
        }
      }
    },
  };
}

function firstReaching(blocks: readonly Block[], location: string): number {
  let [low, high] = [0, blocks.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((blocks[middle] as Block).last < location) low = middle + 1;
    else high = middle;
  }
  return low;
}

async function readBlock(folder: string, { offset, length }: Block): Promise<ListedFile[]> {
  const file = await open(join(folder, "blocks"));
  try {
    const { buffer } = await file.read(Buffer.alloc(length), 0, length, offset);
    return JSON.parse(inflateRawSync(buffer).toString());
  } finally {
    await file.close();
  }
}

async function load(folder: string): Promise<Block[][]> {
  return JSON.parse(await readFile(join(folder, "index.json"), "utf8"));
}

/** Builds beside the final folder and renames, so no process sees a part of an index. */
async function build(parent: string, folder: string, report: Report, runFiles: number): Promise<Block[][]> {
  await mkdir(parent, { recursive: true });
  await deleteOld(parent);
  const draft = await mkdtemp(`${folder}.`);
  try {
    const runs = await writeBlocks(join(draft, "blocks"), report, runFiles);
    await writeFile(join(draft, "index.json"), JSON.stringify(runs));
    // The rename fails when another process got there first, and then its index serves.
    return await rename(draft, folder).then(
      () => runs,
      () => load(folder),
    );
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

async function writeBlocks(path: string, report: Report, runFiles: number): Promise<Block[][]> {
  const file = await open(path, "w");
  const runs: Block[][] = [];
  let pending: ListedFile[] = [];
  let offset = 0;
  const flush = async () => {
    pending.sort((a, b) => (a.location < b.location ? -1 : a.location > b.location ? 1 : 0));
    const blocks: Block[] = [];
    for (let start = 0; start < pending.length; start += BLOCK_FILES) {
      const files = pending.slice(start, start + BLOCK_FILES);
      const bytes = deflateRawSync(JSON.stringify(files), { level: 1 });
      await file.writeFile(bytes);
      blocks.push({ first: `${files[0]?.location}`, last: `${files.at(-1)?.location}`, offset, length: bytes.length });
      offset += bytes.length;
    }
    // The copy lets go of the text that the two locations may be slices of.
    runs.push(structuredClone(blocks));
    pending = [];
  };
  try {
    for await (const files of report.files()) {
      for (const listed of files) pending.push(listed);
      if (pending.length >= runFiles) await flush();
    }
    await flush();
    return runs;
  } finally {
    await file.close();
  }
}

/** A recent index may still be in another process's use. */
async function deleteOld(parent: string): Promise<void> {
  for (const name of await readdir(parent)) {
    const modified = await stat(join(parent, name)).catch(() => undefined);
    if (modified && Date.now() - modified.mtimeMs > KEEP_MS)
      await rm(join(parent, name), { recursive: true, force: true });
  }
}

function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 32);
}

function cacheFailed(folder: string, error: unknown): LakeshiftError {
  if (error instanceof LakeshiftError) return error;
  return new LakeshiftError({
    code: "CACHE_UNUSABLE",
    subject: folder,
    reason: `the inventory's index cannot be used: ${messageOf(error)}`,
    next: "Delete that folder, or point LAKESHIFT_CACHE_DIR at a writable one with room.",
  });
}
