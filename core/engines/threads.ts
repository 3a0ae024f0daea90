import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";

const MAX_JOBS_A_THREAD = 2;

export const THREADS = Math.min(availableParallelism(), 8);

interface Thread<Result> {
  worker: Worker;
  jobs: { resolve(result: Result): void; reject(error: unknown): void }[];
}

/** Threads that each run a script, which answers every message with one. Idle threads never keep the process alive. */
export class ThreadPool<Job, Result> {
  private readonly threads = new Set<Thread<Result>>();

  constructor(private readonly script: () => string) {}

  /** Undefined when every thread has work waiting. The caller then does the job, as a further thread would only take its core. */
  offer(job: Job): Promise<Result> | undefined {
    const [idlest] = [...this.threads].sort((a, b) => a.jobs.length - b.jobs.length);
    const thread = idlest?.jobs.length !== 0 && this.threads.size < THREADS - 1 ? this.start() : idlest;
    if (!thread || thread.jobs.length >= MAX_JOBS_A_THREAD) return undefined;
    return new Promise((resolve, reject) => {
      thread.worker.postMessage(job);
      thread.jobs.push({ resolve, reject });
      thread.worker.ref();
    });
  }

  private start(): Thread<Result> {
    const thread: Thread<Result> = { worker: new Worker(this.script(), { execArgv: [] }), jobs: [] };
    thread.worker.on("message", (result: Result) => {
      thread.jobs.shift()?.resolve(result);
      if (thread.jobs.length === 0) thread.worker.unref();
    });
    thread.worker.on("error", (error) => {
      this.threads.delete(thread);
      for (const job of thread.jobs) job.reject(error);
    });
    this.threads.add(thread);
    return thread;
  }
}
