import { randomUUID } from "node:crypto";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { hasCode, LakeshiftError } from "../../base/errors.js";
import { isInside, isLocal, normalizeLocation } from "../../base/location.js";
import type { Storage } from "../../storage/types.js";
import { launch, sparkFailed } from "./launch.js";
import type { SparkSettings } from "./settings.js";
import { type Job, jobFiles, type Receipt } from "./tasks.js";
import { pack, unpack } from "./wire.js";

const AT_ONCE = 8;

export interface SparkContext {
  settings: SparkSettings;
  storage: Storage;
  /** The table's location. */
  root: string;
}

/** Runs the tasks as one Spark job, and streams their outputs in the tasks' order. With no task, Spark never starts. */
export async function* runOnSpark<Output>(
  context: SparkContext,
  job: Job,
  tasks: AsyncIterable<unknown> | Iterable<unknown>,
): AsyncGenerator<Output> {
  const { settings, storage, root } = context;
  const folder = `${workFolderOf(context)}/lakeshift-${randomUUID()}`;
  const writes: Promise<void>[] = [];
  try {
    for await (const task of tasks) {
      const write = storage.write(jobFiles.task(folder, writes.length), pack(task));
      write.catch(() => {});
      writes.push(write);
      await writes.at(-AT_ONCE);
    }
    if (writes.length === 0) return;
    await Promise.all([...writes, storage.write(jobFiles.job(folder), pack(job))]);
    await launch(settings, storage, { folder, tasks: writes.length, subject: root });

    for (let first = 0; first < writes.length; first += AT_ONCE) {
      const indexes = Array.from(writes.slice(first, first + AT_ONCE), (_, offset) => first + offset);
      const outputs = (await Promise.all(indexes.map((index) => outputsOf(context, folder, index)))).flat();
      for (let at = 0; at < outputs.length; at += AT_ONCE) {
        const packed = await Promise.all(
          outputs.slice(at, at + AT_ONCE).map((name) => storage.read(`${folder}/${name}`)),
        );
        for (const bytes of packed) yield unpack<Output>(bytes);
      }
    }
  } finally {
    await Promise.allSettled(writes);
    // A failure to tidy up must not hide the job's own result.
    if (writes.length > 0) await clear(storage, folder).catch(() => {});
  }
}

/** A job that reports success without every receipt must not pass for a shorter listing. */
async function outputsOf({ storage, root }: SparkContext, folder: string, index: number): Promise<string[]> {
  const bytes = await storage.read(jobFiles.receipt(folder, index)).catch((error) => {
    throw hasCode(error, "FILE_NOT_FOUND") ? sparkFailed(root, `task ${index} left no output in ${folder}`) : error;
  });
  const receipt = unpack<Receipt>(bytes);
  if ("problem" in receipt) throw new LakeshiftError(receipt.problem);
  return receipt.outputs;
}

export function workFolderOf({ settings, root }: SparkContext): string {
  const folder = normalizeLocation(settings.workFolder ?? tmpdir());
  const reachable = settings.databricks ? !isLocal(folder) : settings.workFolder !== undefined || isLocal(root);
  if (reachable && folder !== root && !isInside(root, folder)) return folder;
  throw new LakeshiftError({
    code: "SPARK_WORK_FOLDER",
    subject: root,
    reason: "the Spark engine needs a folder, outside the table, that this machine and every executor can write",
    next: "Set `workFolder` (--work-folder), such as s3://bucket/scratch.",
  });
}

export async function clear(storage: Storage, folder: string): Promise<void> {
  if (isLocal(folder)) return rm(folder, { recursive: true, force: true });
  for await (const files of storage.list(folder)) await storage.delete(files.map(({ location }) => location));
}
