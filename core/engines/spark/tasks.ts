import { randomUUID } from "node:crypto";
import { LakeshiftError, type Problem } from "../../base/errors.js";
import type { Storage } from "../../storage/types.js";
import { pack, unpack } from "./wire.js";

/** The files of a job's folder. Spark is only told the folder and the number of tasks. */
export const jobFiles = {
  job: (folder: string) => `${folder}/job`,
  task: (folder: string, index: number) => `${folder}/tasks/${index}`,
  receipt: (folder: string, index: number) => `${folder}/receipts/${index}`,
};

export interface Job {
  /** The key of the worker's handler. */
  kind: string;
  /** What every task needs. */
  shared: unknown;
}

/** Written last, so it names the whole output of one try, however many tries ran at once or died halfway. */
export type Receipt = { outputs: string[] } | { problem: Problem };

export type Handler<Shared = never, Task = never> = (
  shared: Shared,
  task: Task,
  storage: Storage,
) => AsyncIterable<unknown>;

/** Failures that another try, or another executor, may not meet. Spark retries those. */
const PASSING = new Set(["NETWORK_FAILED", "STORAGE_FAILED"]);

/** The executor's side of a job. */
export async function runTasks(storage: Storage, folder: string, indexes: number[], handlers: Record<string, Handler>) {
  const { kind, shared } = unpack<Job>(await storage.read(jobFiles.job(folder)));
  const handler = handlers[kind];
  if (!handler) throw new Error(`This worker has no handler for ${kind}`);
  for (const index of indexes) {
    const task = unpack<never>(await storage.read(jobFiles.task(folder, index)));
    const outputs: string[] = [];
    let receipt: Receipt = { outputs };
    try {
      for await (const output of handler(shared as never, task, storage)) {
        const name = `outputs/${index}-${randomUUID()}`;
        await storage.write(`${folder}/${name}`, pack(output));
        outputs.push(name);
      }
    } catch (error) {
      if (!(error instanceof LakeshiftError) || PASSING.has(error.code)) throw error;
      receipt = { problem: error.problem };
    }
    await storage.write(jobFiles.receipt(folder, index), pack(receipt));
  }
}
