// A throwaway PostgreSQL on loopback, for tests and benchmarks.
import { execFileSync } from "node:child_process";
import { chownSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { freePort } from "./free-port.js";
import { postgresFolder } from "./tools.mjs";

export async function sql<Row extends pg.QueryResultRow = Record<string, unknown>>(
  url: string,
  text: string,
  values?: unknown[],
): Promise<Row[]> {
  const client = new pg.Client(url);
  await client.connect();
  return client
    .query<Row>(text, values)
    .then(({ rows }) => rows)
    .finally(() => client.end());
}

export async function startPostgres({ durable = false } = {}) {
  const programs = postgresFolder();
  if (!programs) throw new Error("Install PostgreSQL (initdb), then try again.");
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), "lakeshift-postgres-"));
  // PostgreSQL refuses to run as root.
  const idOf = (flag: string) => Number(execFileSync("id", [flag, "postgres"]));
  const user = process.getuid?.() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : undefined;
  if (user) chownSync(folder, user.uid, user.gid);
  const run = (name: string, ...args: string[]) =>
    execFileSync(join(programs, name), ["-D", folder, ...args], { ...user, cwd: folder, stdio: "pipe" });
  run("initdb", "-A", "trust", "-U", "postgres", "-E", "UTF8", "--no-sync");
  const options = `-p ${port} -h 127.0.0.1 -k '' -c fsync=${durable ? "on" : "off"}`;
  run("pg_ctl", "-w", "-l", join(folder, "log"), "-o", options, "start");

  const stop = () => {
    process.off("exit", stop);
    run("pg_ctl", "-m", "immediate", "stop");
    rmSync(folder, { recursive: true, force: true });
  };
  process.once("exit", stop);
  const address = `postgres://postgres@127.0.0.1:${port}`;
  let count = 0;
  return {
    stop,
    /** The URL of a new empty database. */
    async database() {
      const name = `state${++count}`;
      await sql(`${address}/postgres`, `CREATE DATABASE ${name}`);
      return `${address}/${name}`;
    },
  };
}
