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
    throw stateFailed(folder, error);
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
      await (await PGlite.create(draft)).close();
      await rename(draft, data);
    }
    const engine = await PGlite.create(data);
    const through =
      (client: Pick<Embedded.PGlite, "query">): Query =>
      async <Row>(text: string, values: readonly unknown[] = []) =>
        (await client.query<Row>(text, [...values]).catch((error) => Promise.reject(stateFailed(folder, error)))).rows;
    const held = new Set<string>();
    return {
      query: through(engine),
      transaction: (work) => engine.transaction((client) => work(through(client))),
      async holdLock(key) {
        held.add(key);
        return async () => void held.delete(key);
      },
      isLocked: (key) => `${key} = ANY('{${[...held].join()}}'::text[])`,
      close: () => engine.close().finally(unlock),
    };
  } catch (error) {
    unlock();
    throw error;
  }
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
