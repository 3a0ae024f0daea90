import { createRequire } from "node:module";
import { ThreadPool } from "../engines/threads.js";
import { type BatchResult, type FooterBatch, processBatch } from "./batch.js";

/** Starting a thread costs about as much as this many files, so a process that sees fewer starts none. */
const FILES_BEFORE_THREADS = 999;
/** Fetched footers arrive slowly, and this thread has time for them while it waits. */
const WEIGHT_OF_FETCHED = 0.1;
const MIN_FILES_FOR_A_THREAD = 32;

const pool = new ThreadPool<FooterBatch, BatchResult>(() =>
  createRequire(import.meta.url).resolve("#dist/core/footers/thread-main.js"),
);
let filesSeen = 0;

/** Runs a batch on whichever of the process's threads is free, the caller's included. */
export async function runBatch(batch: FooterBatch): Promise<BatchResult> {
  filesSeen += batch.files.length * (batch.files[0]?.footer ? WEIGHT_OF_FETCHED : 1);
  const isWorthIt = filesSeen > FILES_BEFORE_THREADS && batch.files.length >= MIN_FILES_FOR_A_THREAD;
  return (isWorthIt && pool.offer(batch)) || processBatch(batch);
}
