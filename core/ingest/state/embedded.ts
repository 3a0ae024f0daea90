import { existsSync } from "node:fs";
import { mkdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type * as Embedded from "@electric-sql/pglite";
import { LakeshiftError, messageOf } from "../../base/errors.js";
import { DUCKDB, loadPeer } from "../../base/peers.js";
import { loadDuckDb } from "../../engines/duckdb.js";
import { type Database, type Query, stateFailed } from "./database.js";

const WAIT_MS = 60_000;
const ERRNO_MEANINGS: Record<number, string> = {
  2: "permission denied",
  19: "the disk quota is used up",
  22: "a file is too large",
  51: "no space left on device",
  69: "the file system is read-only",
};

/** The operating system's lock does not keep one process out twice, so its users share one database. */
const opened = new Map<string, { database: Promise<Database>; users: number; closed?: Promise<void> }>();

export function hasEmbeddedState(folder: string): boolean {
  return existsSync(join(folder, "data"));
}

export async function openEmbedded(folder: string): Promise<Database> {
  while (opened.get(folder)?.closed) await opened.get(folder)?.closed;
  const shared = opened.get(folder) ?? { database: start(folder), users: 0 };
  opened.set(folder, shared);
  shared.users++;
  const database = await shared.database.catch((error) => {
    opened.delete(folder);
    throw embeddedFailed(folder, error);
  });
  return {
    ...database,
    async close() {
      if (--shared.users > 0) return;
      shared.closed = database.close().finally(() => opened.delete(folder));
      await shared.closed;
    },
  };
}

async function start(folder: string): Promise<Database> {
  const { PGlite } = loadPeer<typeof Embedded>("@electric-sql/pglite", "the embedded ingestion state", [DUCKDB]);
  await mkdir(folder, { recursive: true });
  const unlock = await lock(folder);
  try {
    const [data, draft] = [join(folder, "data"), join(folder, "draft")];
    if (!hasEmbeddedState(folder)) {
      // A kill during the first start must not leave half a database.
      await rm(draft, { recursive: true, force: true });
      try {
        await (await openEngine(PGlite, draft)).close();
        await rename(draft, data);
      } finally {
        await rm(draft, { recursive: true, force: true });
      }
    }
    const engine = await openEngine(PGlite, data);
    const fail = (error: unknown) => Promise.reject(embeddedFailed(folder, error));
    const through =
      (client: Pick<Embedded.PGlite, "query">): Query =>
      async <Row>(text: string, values: readonly unknown[] = []) =>
        (await client.query<Row>(text, [...values]).catch(fail)).rows;
    const held = new Set<string>();
    return {
      query: through(engine),
      transaction: (work) => engine.transaction((client) => work(through(client))).catch(fail),
      async holdLock(key) {
        held.add(key);
        return async () => void held.delete(key);
      },
      isLocked: (key) => `${key} = ANY('{${[...held].join()}}'::text[])`,
      close: () => engine.close().catch(fail).finally(unlock),
    };
  } catch (error) {
    unlock();
    throw error;
  }
}

/**
 * PostgreSQL panics when it cannot write its log. PGlite then answers as if nothing had happened, and spins for ever on
 * the next query, so every exchange with it is checked.
 */
async function openEngine(PGlite: typeof Embedded.PGlite, folder: string): Promise<Embedded.PGlite> {
  let panic: Error | undefined;
  const onStderr = (line: string) => {
    const said = /^\S+ \S+ \S+ \[\d+\] PANIC: +(.*)|^(Aborted\(\)$)/.exec(line);
    if (said) panic ??= new Error(said[1] ?? said[2]);
    return false;
  };
  const engine = await PGlite.create(folder, { onStderr }).catch((error) => Promise.reject(panic ?? error));
  const exchange = engine.execProtocolRawSync.bind(engine);
  engine.execProtocolRawSync = (message) => {
    const reply = panic ? undefined : exchange(message);
    if (panic || !reply) throw panic;
    return reply;
  };
  return engine;
}

/** PGlite names a fault of the disk by a number of its own C library, if at all. */
function embeddedFailed(folder: string, error: unknown): LakeshiftError {
  const { name, errno = 0 } = error as { name?: string; errno?: number };
  const cause = name === "ErrnoError" ? (ERRNO_MEANINGS[errno] ?? `error ${errno} of the file system`) : error;
  return stateFailed(folder, cause, "Give this folder 100 MB on a disk that can be written");
}

/**
 * PGlite takes no lock, and loses rows when two processes open it. Node cannot lock a file, but DuckDB locks the one
 * that it opens, and the operating system ends that lock with the process, so none is ever stale.
 */
async function lock(folder: string): Promise<() => void> {
  const deadline = Date.now() + WAIT_MS;
  for (;;) {
    try {
      const holder = await loadDuckDb().DuckDBInstance.create(join(folder, "lock"), { threads: "1" });
      return () => holder.closeSync();
    } catch (error) {
      if (error instanceof LakeshiftError) throw error;
      if (!/lock on file|another process/i.test(messageOf(error))) throw error;
      if (Date.now() < deadline) await sleep(200);
      else {
        throw new LakeshiftError({
          code: "STATE_LOCKED",
          subject: folder,
          reason: "another process is using the embedded ingestion state, which serves one at a time",
          next: "Wait for it to end, or keep the state in PostgreSQL (LAKESHIFT_STATE=postgres://…).",
        });
      }
    }
  }
}
