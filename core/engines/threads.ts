import { createRequire } from "node:module";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { type BatchResult, type FooterBatch, processBatch } from "../footers/batch.js";

/** Starting a thread costs about as much as this many files, so a process that sees fewer starts none. */
const FILES_BEFORE_THREADS = 999;
/** Fetched footers arrive slowly, and this thread has time for them while it waits. */
const WEIGHT_OF_FETCHED = 0.1;
const MIN_FILES_FOR_A_THREAD = 32;
const MAX_JOBS_A_THREAD = 2;

export const THREADS = Math.min(availableParallelism(), 8);

interface Job {
  resolve(result: BatchResult): void;
  reject(error: unknown): void;
}

interface Thread {
  worker: Worker;
  jobs: Job[];
}

const threads = new Set<Thread>();
let filesSeen = 0;

/**
 * Runs a batch on the process's one pool of threads, which never keeps the process alive while idle. The caller's thread
 * takes a batch itself when all others have work waiting, since a further thread would only take its core.
 */
export async function runBatch(batch: FooterBatch): Promise<BatchResult> {
  filesSeen += batch.files.length * (batch.files[0]?.footer ? WEIGHT_OF_FETCHED : 1);
  if (filesSeen <= FILES_BEFORE_THREADS || batch.files.length < MIN_FILES_FOR_A_THREAD) return processBatch(batch);
  const [idlest] = [...threads].sort((a, b) => a.jobs.length - b.jobs.length);
  const thread = idlest?.jobs.length !== 0 && threads.size < THREADS - 1 ? startThread() : idlest;
  if (!thread || thread.jobs.length >= MAX_JOBS_A_THREAD) return processBatch(batch);
  return new Promise((resolve, reject) => {
    thread.worker.postMessage(batch);
    thread.jobs.push({ resolve, reject });
    thread.worker.ref();
  });
}

function startThread(): Thread {
  const script = createRequire(import.meta.url).resolve("#dist/core/footers/thread-main.js");
  const thread: Thread = { worker: new Worker(script, { execArgv: [] }), jobs: [] };
  thread.worker.on("message", (result: BatchResult) => {
    thread.jobs.shift()?.resolve(result);
    if (thread.jobs.length === 0) thread.worker.unref();
  });
  thread.worker.on("error", (error) => {
    threads.delete(thread);
    for (const job of thread.jobs) job.reject(error);
  });
  threads.add(thread);
  return thread;
}
