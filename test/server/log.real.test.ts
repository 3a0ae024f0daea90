import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { localConnections } from "../../core/project/ingest.js";
import { sql } from "../../scripts/postgres.js";
import { serve } from "../../server/server.js";
import { usePostgres, writeFiles } from "../ingest/support.js";
import { scratch } from "../support/paths.js";
import { cliPath } from "../support/run.js";

const TOKEN = "a-long-random-token";
const WAIT = { timeout: 60_000 };
const postgres = usePostgres();

async function start(state: string) {
  const cwd = scratch();
  const env = { ...process.env, LAKESHIFT_SERVER_TOKEN: TOKEN };
  const child = spawn(process.execPath, [cliPath, "serve", "--port", "0", "--json", "--state", state], { cwd, env });
  onTestFinished(async () => void (await Promise.all([once(child, "close"), child.kill()])));
  let log = "";
  child.stderr.on("data", (text) => (log += text));
  const { url } = JSON.parse((await once(child.stdout, "data"))[0]);
  const call = async (method: string, path: string, body?: object) => {
    const headers = { authorization: `Bearer ${TOKEN}`, "content-type": "application/json" };
    const reply = await fetch(`${url}/api/v1/ingestions${path}`, { method, headers, body: JSON.stringify(body) });
    return { status: reply.status, body: await reply.json() };
  };
  const startRun = async (name: string, location: string) => {
    const { id } = (await call("POST", "", { name, from: { location: "in" }, location })).body;
    const run = (await call("POST", `/${id}/run`)).body.id;
    return { run, status: async () => (await call("GET", `/${id}/runs/${run}`)).body.status };
  };
  writeFiles(join(cwd, "in"), { "a.csv": "id\n1\n" });
  return { cwd, call, startRun, pid: child.pid, entries: () => log.split(/^\d{4}-\S+Z /m).slice(1) };
}

test.for(["postgres", "embedded"])("a run that stops is logged once, without secrets, with %s state", async (name) => {
  const { cwd, startRun, entries } = await start(name === "postgres" ? postgres.url : name);
  writeFiles(join(cwd, TOKEN), { "not-a-table.txt": "text" });
  const { run, status } = await startRun("stops", TOKEN);
  await expect.poll(status, WAIT).toBe("FAILED");
  await expect.poll(entries, WAIT).toEqual([expect.stringContaining(`run ${run} of stops failed: ${cwd}/[secret]: `)]);
  expect(entries()[0]).toContain("[LOCATION_NOT_EMPTY]");
});

test("a run whose process dies is logged", async () => {
  const { startRun, entries, pid } = await start(postgres.url);
  const { run, status } = await startRun("dies", "table");
  process.kill(Number(execFileSync("ps", ["-o", "pid=", "--ppid", String(pid)])), "SIGKILL");
  await expect.poll(status, WAIT).toBe("FAILED");
  await expect.poll(entries, WAIT).toEqual([expect.stringMatching(`run ${run} of dies failed: .*SIGKILL`)]);
});

test("a location that cannot be followed is logged with the cause, and a wrong request is not logged", async () => {
  const { cwd, call, entries } = await start(postgres.url);
  symlinkSync("circle", join(cwd, "circle"));
  expect((await call("POST", "", { name: 1 })).status).toBe(400);
  expect((await call("POST", "/test-connection", { from: { location: "circle" } })).status).toBe(403);
  await expect.poll(entries, WAIT).toEqual([expect.stringContaining("ELOOP")]);
});

test("a state that keeps failing is logged once for the requests, and once for the search for abandoned runs", async () => {
  const log = vi.spyOn(console, "error").mockImplementation(() => {});
  vi.useFakeTimers({ toFake: ["setInterval"] });
  const settings = { host: "127.0.0.1", port: 0, hostNames: [], locations: [scratch()], platform: {} };
  const { url, close } = await serve({ ...settings, state: postgres.url }, localConnections());
  onTestFinished(async () => {
    vi.useRealTimers();
    log.mockRestore();
    await close();
  });
  await sql(postgres.url, "DROP SCHEMA lakeshift CASCADE");
  for (let turn = 0; turn < 3; turn++) {
    expect((await fetch(`${url}/api/v1/ingestions`)).status).toBe(503);
    vi.advanceTimersByTime(30_000);
  }
  await expect
    .poll(() => log.mock.calls.flat(), WAIT)
    .toEqual([
      expect.stringMatching(/GET \/api\/v1\/ingestions failed: .*\[STATE_FAILED\]/),
      expect.stringMatching(/the search for abandoned runs failed: .*\[STATE_FAILED\]/),
    ]);
});
