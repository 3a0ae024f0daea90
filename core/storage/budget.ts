const LEAST = 4;
const ONE_SIGNAL_MS = 200;

/** A limit on requests in flight that halves when the store asks for less, and creeps back as requests succeed. */
export class Budget {
  private limit: number;
  private running = 0;
  private cutAt = 0;
  private waiting: (() => void)[] = [];
  private next: (() => void)[] = [];

  constructor(private readonly most: number) {
    this.limit = most;
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.running < this.limit) this.running++;
    else await new Promise<void>((resume) => this.waiting.push(resume));
    try {
      return await work();
    } finally {
      this.running--;
      this.limit = Math.min(this.most, this.limit + 4 / this.limit);
      this.admit();
    }
  }

  /** Requests that were in flight together are throttled together, and count as one signal. */
  slowDown(): void {
    if (Date.now() - this.cutAt < ONE_SIGNAL_MS) return;
    this.cutAt = Date.now();
    this.limit = Math.min(this.most, Math.max(LEAST, Math.min(this.limit, this.running + 1) / 2));
  }

  private admit(): void {
    while (this.running < this.limit) {
      if (this.next.length === 0) [this.next, this.waiting] = [this.waiting.reverse(), []];
      const resume = this.next.pop();
      if (!resume) return;
      this.running++;
      resume();
    }
  }
}

/** Shared by every table and every bucket of the process. */
export const connections = new Budget(Math.max(0, Number(process.env.LAKESHIFT_CONNECTIONS)) || 256);
