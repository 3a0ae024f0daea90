import { constants } from "node:os";

/** `npm` and `timeout` pass on a signal that the whole process group has just had. */
const SAME_SIGNAL_MS = 100;

/**
 * Stays alive through a first SIGINT or SIGTERM, so that the engine can save its state and release its lock. A second
 * one, or SIGHUP, ends this process at once, and the engine with it.
 */
export async function stoppingGently<T>(work: (stopping: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  let firstAt = 0;
  const stopNow = (signal: NodeJS.Signals) => process.exit(128 + constants.signals[signal]);
  const stop = (signal: NodeJS.Signals) => {
    if (controller.signal.aborted) return Date.now() - firstAt > SAME_SIGNAL_MS && stopNow(signal);
    firstAt = Date.now();
    process.stderr.write("Stopping once the steps in progress are done. Interrupt again to stop now.\n");
    return controller.abort();
  };
  process.on("SIGINT", stop).on("SIGTERM", stop).on("SIGHUP", stopNow);
  try {
    return await work(controller.signal);
  } finally {
    process.off("SIGINT", stop).off("SIGTERM", stop).off("SIGHUP", stopNow);
  }
}
