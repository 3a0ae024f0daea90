import { parentPort } from "node:worker_threads";
import { type FooterBatch, processBatch } from "./batch.js";

parentPort?.on("message", (batch: FooterBatch) => {
  const result = processBatch(batch);
  parentPort?.postMessage(result, [result.lines.buffer as ArrayBuffer]);
});
