import type * as Pg from "pg";
import { LakeshiftError, messageOf } from "../../base/errors.js";
import { DUCKDB, loadPeer } from "../../base/peers.js";

/** A 64-bit integer comes back as a number, and a time as a `Date`. */
export type Query = <Row = unknown>(text: string, values?: readonly unknown[]) => Promise<Row[]>;

/** PostgreSQL, as a server or embedded. */
export interface Database {
  query: Query;
  transaction<T>(work: (query: Query) => Promise<T>): Promise<T>;
  /** Takes an advisory lock that ends with this process, so that others can tell that it has died. */
  holdLock(key: string): Promise<() => Promise<void>>;
  /** SQL for whether some process holds the lock whose key the expression gives. */
  isLocked(key: string): string;
  close(): Promise<void>;
}

export function stateFailed(
  subject: string,
  error: unknown,
  remedy = "Check the database and its address",
): LakeshiftError {
  if (error instanceof LakeshiftError) return error;
  return new LakeshiftError({
    code: "STATE_FAILED",
    subject,
    reason: `the ingestion state cannot be used: ${messageOf(error) || (error as { code?: string }).code}`,
    next: `${remedy}, then run again. Lost state is rebuilt from the tables.`,
  });
}

const INT8 = 20;

export function openPostgres(url: string): Database {
  const pg = loadPeer<typeof Pg>("pg", "ingestion state in PostgreSQL", [DUCKDB]);
  const { host, pathname } = URL.canParse(url) ? new URL(url) : { host: "", pathname: "" };
  const subject = `postgres://${host}${pathname}`;
  const types = new pg.TypeOverrides();
  types.setTypeParser(INT8, Number);
  const settings = { connectionString: url, types, connectionTimeoutMillis: 15_000, keepAlive: true };
  const pool = new pg.Pool({ ...settings, max: 8 });
  // A broken connection also fails its next query, which is where it is reported.
  const ignore = () => {};
  pool.on("error", ignore).on("connect", (client) => client.on("error", ignore));
  const fail = (error: unknown): never => {
    throw stateFailed(subject, error);
  };
  const through =
    (client: Pg.Pool | Pg.ClientBase): Query =>
    async (text, values) =>
      (await client.query(text, values as unknown[]).catch(fail)).rows;

  return {
    query: through(pool),
    async transaction(work) {
      const client = await pool.connect().catch(fail);
      const query = through(client);
      try {
        // A frozen process must not hold up the others for longer than this.
        await query("BEGIN; SET LOCAL idle_in_transaction_session_timeout = '60s'");
        const result = await work(query);
        await query("COMMIT");
        client.release();
        return result;
      } catch (error) {
        client.release(true);
        throw error;
      }
    },
    async holdLock(key) {
      const client = new pg.Client(settings).on("error", ignore);
      await client.connect().catch(fail);
      await through(client)("SELECT pg_advisory_lock(hashtextextended($1, 0))", [key]);
      return () => client.end();
    },
    isLocked: (key) => `NOT pg_try_advisory_xact_lock_shared(hashtextextended(${key}, 0))`,
    close: () => pool.end(),
  };
}
