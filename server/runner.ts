import { fork } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import pLimit from "p-limit";
import { LakeshiftError, messageOf, type Problem } from "../core/base/errors.js";
import type { Connections } from "../core/catalogs/connections.js";
import { beginRun, completeRun } from "../core/ingest/ingest.js";
import type { Database } from "../core/ingest/state/database.js";
import type { IngestionRow } from "../core/ingest/state/ingestions.js";
import { isPostgres } from "../core/ingest/state/open.js";
import { claimLost, type RunRow, type StartedRun } from "../core/ingest/state/runs.js";
import { locationGuard } from "./guards.js";
import { logFailure } from "./log.js";

const RUNS_AT_ONCE = 2;
const RUNS_WAITING = 20;

/** What a run's own process is sent. It answers with the run's errors. */
export interface RunOrder {
  state: string;
  locations: readonly string[];
  ingestion: IngestionRow;
  row: RunRow;
}

export const titleOf = ({ row, ingestion }: RunOrder) => `run ${row.id} of ${ingestion.name}`;

export async function carryOut(order: RunOrder, end: StartedRun["end"], database: Database, connections: Connections) {
  const context = { database, connections, ingestion: order.ingestion, allow: locationGuard(order.locations) };
  // The run's record has the error too, unless the state itself has failed.
  await completeRun({ row: order.row, end }, context).catch((error) => logFailure(titleOf(order), error));
}

/** Does runs in the background. With PostgreSQL each has its own process, so that replies stay quick meanwhile. */
export class Runner {
  private readonly limit = pLimit(RUNS_AT_ONCE);
  private readonly active = new Set<Promise<unknown>>();
  private readonly stopping = new AbortController();

  constructor(
    private readonly database: Database,
    private readonly connections: Connections,
    private readonly settings: Pick<RunOrder, "state" | "locations">,
  ) {}

  async start(ingestion: IngestionRow): Promise<RunRow> {
    if (this.limit.pendingCount >= RUNS_WAITING) {
      const reason = `${RUNS_WAITING} runs are waiting for their turn`;
      throw new LakeshiftError({ code: "TOO_MANY_RUNS", subject: ingestion.name, reason, next: "Try again later." });
    }
    const run = await beginRun(this.database, ingestion, "manual");
    const { state, locations } = this.settings;
    const order = { state, locations, ingestion, row: run.row };
    const work = this.limit(async () => {
      if (this.stopping.signal.aborted) await run.end([claimLost(ingestion.name)]);
      else if (isPostgres(state)) await run.end(await this.inOwnProcess(order));
      else await carryOut(order, run.end, this.database, this.connections);
    })
      // If even the end cannot be recorded, the next run finds this one abandoned.
      .catch((error) => logFailure(`recording the end of ${titleOf(order)}`, error))
      .finally(() => this.active.delete(work));
    this.active.add(work);
    return run.row;
  }

  /** Kills the runs that have a process, which is safe at any moment, and waits for the others. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.active);
  }

  private async inOwnProcess(order: RunOrder): Promise<Problem[]> {
    const main = createRequire(import.meta.url).resolve("#dist/server/run-main.js");
    const child = fork(main, { cwd: this.connections.root, execArgv: [], signal: this.stopping.signal });
    let errors: Problem[] | undefined;
    child.on("message", (reported: Problem[]) => {
      errors = reported;
    });
    child.send(order);
    const ending = await once(child, "close").then(([code, signal]) => signal ?? `exit code ${code}`, messageOf);
    if (errors) return errors;
    const lost = claimLost(order.ingestion.name);
    if (!this.stopping.signal.aborted) {
      logFailure(titleOf(order), new LakeshiftError({ ...lost, reason: `its process ended early (${ending})` }));
    }
    return [lost];
  }
}
