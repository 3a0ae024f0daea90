import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { cliPath, run } from "../support/run.js";
import { newLoad, usePostgres, writeFiles } from "./support.js";

const postgres = usePostgres();

/** A limit on the size of a file stands in for a full disk. */
async function ingestWithin(kilobytes: number, lake: ReturnType<typeof newLoad>, state: string) {
  const args = [cliPath, "ingest", lake.source, "--into", lake.location, "--state", state, "--json"];
  const script = `trap '' XFSZ; ulimit -f ${kilobytes}; exec "$@"`;
  const { code, stdout, stderr } = await run("bash", ["-c", script, "bash", process.execPath, ...args]);
  expect([code, stderr]).toEqual([1, expect.not.stringMatching(/^ +at |\[object/m)]);
  return JSON.parse(stdout).error;
}

test("a missing TMPDIR is a coded error, for a program too", async () => {
  const lake = newLoad(postgres.url);
  vi.stubEnv("TMPDIR", `${lake.folder}/missing`);
  onTestFinished(() => void vi.unstubAllEnvs());
  await expect(lake.run({ "a.csv": "id\n1\n" })).rejects.toMatchObject({ code: "TEMP_FOLDER_FAILED" });
});

test.each([
  ["a source file", 1],
  ["DuckDB's output", 20],
])("no room for %s ends the run with a code, and fails no file", async (_, files) => {
  const lake = newLoad(postgres.url);
  const csv = () =>
    `id\n${randomBytes(400_000 / files)
      .toString("hex")
      .replace(/.{40}/g, "x$&\n")}`;
  writeFiles(lake.source, Object.fromEntries(Array.from({ length: files }, (_, at) => [`${at}.csv`, csv()])));
  expect(await ingestWithin(100, lake, postgres.url)).toMatchObject({ code: "INGEST_ENGINE_FAILED" });
  expect((await lake.run()).loaded).toMatchObject({ files, records: 20_000 });
});

test("no room for the embedded state is a coded error, and leaves no half of it", async () => {
  const lake = newLoad("");
  const state = `${lake.folder}/state`;
  const error = await ingestWithin(100, lake, state);
  expect(error).toMatchObject({ code: "STATE_FAILED", next: expect.stringContaining("100 MB") });
  expect(readdirSync(state)).toEqual(["lock"]);
});

test("no room for the embedded state's log ends the run, and the next one loads each file once", async () => {
  const lake = newLoad("");
  const state = `${lake.folder}/state`;
  await lake.run({}, { state });
  writeFiles(lake.source, Object.fromEntries(Array.from({ length: 600 }, (_, at) => [`${at}.csv`, "id\n1\n"])));
  // Where the last checkpoint lies in its file of 16 MiB.
  const written = Number(readFileSync(`${state}/data/global/pg_control`).readBigUInt64LE(32) % 2n ** 24n);
  const error = await ingestWithin(Math.ceil(written / 1024) + 150, lake, state);
  expect(error).toMatchObject({ code: "STATE_FAILED", reason: expect.stringContaining("could not write to log file") });
  expect((await lake.run({}, { state })).files).toMatchObject({ SUCCESS: 600 });
  expect(await lake.rows()).toHaveLength(600);
});
