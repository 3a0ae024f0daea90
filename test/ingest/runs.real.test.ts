import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { convertTable } from "../../core/sync/convert-table.js";
import { sql } from "../../scripts/postgres.js";
import { root, scratch } from "../support/paths.js";
import { writeIds } from "../support/project.js";
import { lakeshift, run } from "../support/run.js";
import { newLoad, usePostgres, withReaders, writeFiles } from "./support.js";

const postgres = usePostgres();
const ids = async (lake: ReturnType<typeof newLoad>) => (await lake.rows()).map(({ id }) => id);

test("a bad file blocks no other, is retried three times, and can be reset", async () => {
  const lake = newLoad(postgres.url, { columns: "id bigint" });
  const bad = `id\n${"5\n".repeat(5000)}x\n`;
  const first = await lake.run({ "a.csv": "id\n1\n", "b.csv": bad, "c.csv": "id\n2\n" });
  expect([first.status, first.failed["b.csv"]]).toEqual(["FAILED", expect.stringContaining("line 5002")]);
  expect(await ids(lake)).toEqual([1, 2]);
  const tries = [];
  for (let run = 0; run < 5; run++) tries.push((await lake.run()).errors.length);
  expect(tries).toEqual([1, 1, 1, 0, 0]);

  const cli = (...args: string[]) =>
    lakeshift(["ingest", lake.source, "--into", lake.location, "--state", postgres.url, ...args]);
  const row = JSON.parse((await cli("--files", "failed", "--json")).stdout);
  expect(row).toMatchObject({ path: `${lake.source}/b.csv`, retry_count: 3, error_type: "VALUE_DOES_NOT_FIT" });
  expect(await cli("--retry", "b.csv")).toMatchObject({ code: 1, stderr: expect.stringContaining("no such file") });
  expect(await cli("--retry")).toMatchObject({ code: 1, stdout: expect.stringContaining("line 5002") });
  expect((await lake.run({ "b.csv": "id\n3\n" })).files).toMatchObject({ SUCCESS: 3, FAILED: 0 });
});

test("rows name their file and its ETag, and a changed file that fails keeps its earlier rows", async () => {
  const lake = newLoad(postgres.url);
  await lake.run({ "a.csv": "id\n1\n" });
  const [row] = await withReaders("read_table('pyiceberg', location)", { location: lake.location });
  const [{ etag }] = await sql(postgres.url, "SELECT etag FROM lakeshift.processed_files WHERE path = $1", [
    row._source_file,
  ]);
  expect(row).toEqual({ id: 1, _source_file: `${lake.source}/a.csv`, _source_etag: etag });
  await lake.run({ "a.csv": "id\nx\n" });
  expect(await ids(lake)).toEqual([1]);
  await lake.run({ "a.csv": "id\n" });
  expect(await ids(lake)).toEqual([]);
});

test("the glob, the time, the count and the size choose the files", async () => {
  const lake = newLoad(postgres.url);
  const from = { location: lake.source, pattern: "*.csv", maxFiles: 2, maxFileBytes: 10 };
  const files = {
    "a.csv": "id\n1\n",
    "x/b.csv": "id\n2\n",
    "y.csv": "id\n3\n",
    "d.txt": "id\n4\n",
    "big.csv": "id\n55555555\n",
  };
  expect((await lake.run(files, { from: { ...from, modifiedSince: "2024-01-01" } })).location).toBeUndefined();
  expect((await lake.run({}, { from })).files).toMatchObject({ SUCCESS: 2, DISCOVERED: 1, SKIPPED: 1 });
  await lake.run({}, { from });
  expect(await ids(lake)).toEqual([1, 2, 3]);
});

test("a loaded file that is moved, or reached by a link, is not loaded again", async () => {
  const lake = newLoad(postgres.url);
  await lake.run({ "a.csv": "id\n1\n" });
  await lake.run({ "b.csv": "id\n2\n" });
  renameSync(`${lake.source}/a.csv`, `${lake.source}/done.csv`);
  const { failed } = await lake.run({ "c.csv": "id\n3\n" });
  expect(failed).toEqual({ "done.csv": expect.stringMatching(/^FILE_MOVED .*a\.csv, which is loaded/) });

  const [link, moved] = [`${lake.folder}/link`, `${lake.folder}/moved`];
  symlinkSync(lake.source, link);
  expect((await lake.run({}, { from: { location: link } })).errors).toHaveLength(3);
  renameSync(lake.source, moved);
  expect((await lake.run({}, { from: { location: moved } })).errors).toHaveLength(3);
  expect(await ids(lake)).toEqual([1, 2, 3]);
  utimesSync(`${moved}/done.csv`, 1, 1);
  expect((await lake.run({}, { from: { location: moved } })).loaded.files).toBe(1);
});

test("a rotated file is loaded under its new name, as is another of the same size and time", async () => {
  const lake = newLoad(postgres.url);
  await lake.run({ "log.csv": "id\n1\n" });
  renameSync(`${lake.source}/log.csv`, `${lake.source}/log-1.csv`);
  await lake.run({ "log.csv": "id\n2\n" });
  for (const id of [3, 4]) {
    writeFiles(lake.source, { [`${id}.csv`]: `id\n${id}\n` });
    utimesSync(`${lake.source}/${id}.csv`, 1, 1);
    await lake.run();
  }
  expect(await ids(lake)).toEqual([1, 2, 3, 4]);
});

test("working copies, and links to files that match, are left out", async () => {
  const lake = newLoad(postgres.url);
  const copies = ["a.csv.tmp", "a.csv.part", "a.csv.crdownload", "a.csv.BAK", "a.csv~", "#a.csv#"];
  writeFiles(lake.source, Object.fromEntries(copies.map((name) => [name, "id\n9\n"])));
  writeFiles(lake.source, { "2024/a.csv": "id\n1\n", ".store/b.csv": "id\n2\n", "c.part": "id\n3\n" });
  symlinkSync("2024/a.csv", `${lake.source}/latest.csv`);
  symlinkSync("2024", `${lake.source}/current`);
  symlinkSync(".store/b.csv", `${lake.source}/b.csv`);
  await lake.run();
  expect(await ids(lake)).toEqual([1, 2, 3]);
  expect((await lake.run({}, { from: { location: lake.source, pattern: "*.tmp" } })).loaded.files).toBe(1);
});

test.for(["iceberg", "delta"] as const)("the files of another %s table are not a source", async (tableFormat) => {
  const lake = newLoad(postgres.url);
  await lake.run({ "a.csv": "id\n1\n" }, { tableFormat, location: `${lake.source}/other` });
  await expect(lake.run()).rejects.toMatchObject({ problem: { subject: `${lake.source}/other` } });
  await lake.run({}, { from: { location: lake.source, pattern: "*.csv" } });
  expect(await ids(lake)).toEqual([1]);
});

test("a run repairs the version hint that a kill after the last commit left behind", async () => {
  const lake = newLoad(postgres.url);
  const hint = `${lake.location}/metadata/version-hint.text`;
  await lake.run({ "a.csv": "id\n1\n" });
  const stale = readFileSync(hint);
  await lake.run({ "b.csv": "id\n2\n" });
  for (const damage of [() => writeFileSync(hint, stale), () => rmSync(hint)]) {
    damage();
    await lake.run();
    expect(await ids(lake)).toEqual([1, 2]);
  }
});

test("new columns fail a file, or are rescued along with values that do not fit", async () => {
  const lake = newLoad(postgres.url);
  await lake.run({ "a.csv": "id,n\n1,5\n" });
  const { failed } = await lake.run({ "b.csv": "id,n,extra\n2,six,x\n3,7,\n" }, { schemaEvolution: "fail" });
  expect(failed["b.csv"]).toBe("SCHEMA_MISMATCH it has columns that the table lacks: extra");
  await lake.run({}, { schemaEvolution: "rescue" });
  expect(await lake.rows()).toEqual([
    { id: 1, n: 5, _rescued_data: null },
    { id: 2, n: null, _rescued_data: '{"n":"six","extra":"x"}' },
    { id: 3, n: 7, _rescued_data: null },
  ]);
});

test("an overwrite is one commit, and none if a file fails or nothing changed", async () => {
  const lake = newLoad(postgres.url, { mode: "overwrite", tableFormat: "delta", batchFiles: 1 });
  const version = () => withReaders("delta_table(location).version()", { location: lake.location });
  await lake.run({ "a.csv": "id\n1\n", "b.csv": "id,more\n2,x\n" });
  expect([(await lake.run()).loaded.files, await version()]).toEqual([0, 1]);
  expect((await lake.run({ "a.csv": "id\n3\n", "c.csv": "id\nx\n" })).status).toBe("FAILED");
  expect([await ids(lake), await version()]).toEqual([[1, 2], 1]);
  expect(readdirSync(lake.location).filter((name) => name.endsWith(".parquet"))).toHaveLength(2);
  await lake.run({ "c.csv": "id\n4\n" });
  expect([await ids(lake), await version()]).toEqual([[2, 3, 4], 2]);
});

test("an overwrite drops the rows of a file that failed and was removed, or that lies outside a new source", async () => {
  const lake = newLoad(postgres.url, { mode: "overwrite" });
  await lake.run({ "a.csv": "id\n1\n", "b.csv": "id\n2\n", "new/c.csv": "id\n3\n" });
  expect((await lake.run({ "b.csv": "id\nx\n" })).status).toBe("FAILED");
  rmSync(`${lake.source}/b.csv`);
  const plan = await lakeshift([
    ...["ingest", lake.source, "--into", lake.location, "--state", postgres.url],
    ...["--mode", "overwrite", "--dry-run"],
  ]);
  const { files } = await lake.run();
  expect(await ids(lake)).toEqual([1, 3]);
  expect(plan.stdout).toContain("Would load 2 files");
  expect(files).toMatchObject({ SUCCESS: 2, DISCOVERED: 0, FAILED: 0 });
  await lake.run({}, { from: { location: `${lake.source}/new` } });
  expect(await ids(lake)).toEqual([3]);
});

test.for(["iceberg", "delta"] as const)(
  "with %s, lost state loads nothing twice, and a lost table is loaded again",
  async (tableFormat) => {
    const lake = newLoad(postgres.url, { tableFormat });
    await lake.run({ "a.csv": "id\n1\n", "b.csv": "id\n2\n" });
    const state = await postgres.database();
    expect((await lake.run({ "b.csv": "id\n3\n" }, { state })).loaded.files).toBe(1);
    expect((await lake.run()).loaded.files).toBe(0);
    expect(await ids(lake)).toEqual([1, 3]);
    rmSync(lake.location, { recursive: true });
    expect((await lake.run()).loaded.files).toBe(2);
    rmSync(`${lake.location}/_lakeshift`, { recursive: true });
    await expect(lake.run({}, { state })).rejects.toMatchObject({ code: "LEDGER_DAMAGED" });
  },
);

test("a table that is still mirroring is refused until it is cut over, as is a folder of other files", async () => {
  const lake = newLoad(postgres.url, { tableFormat: "delta" });
  writeIds(`${lake.location}/0.parquet`, 1);
  await expect(lake.run({ "a.csv": "id\n2\n" })).rejects.toMatchObject({ code: "LOCATION_NOT_EMPTY" });
  await convertTable({ location: lake.location });
  await expect(lake.run()).rejects.toMatchObject({ code: "TABLE_MIRRORING" });
  await expect(lake.run({}, { tableFormat: "iceberg" })).rejects.toMatchObject({ code: "LOCATION_NOT_EMPTY" });
  await convertTable({ location: lake.location, cutover: true });
  await lake.run();
  expect(await ids(lake)).toEqual([1, 2]);
});

test("stored state of format 1 is opened and updated, and a newer format is refused", async () => {
  const sample = join(root, "test/fixtures/stored/ingestion-1");
  const lake = newLoad(await postgres.database(), { name: "orders", tableFormat: "delta" });
  const state = await postgres.database();
  const relocated = (file: string) => readFileSync(file, "utf8").replaceAll("/lake/", `${lake.folder}/`);
  cpSync(join(sample, "table"), lake.location, { recursive: true });
  const batches = join(lake.location, "_lakeshift/batches");
  const [batch] = readdirSync(batches).map((name) => join(batches, name));
  writeFileSync(batch, relocated(batch));
  await sql(state, relocated(join(sample, "state.sql")));

  const result = await lake.run({ "c.csv": "id\n3\n" }, { state });
  expect([result.files, await ids(lake)]).toMatchObject([{ SUCCESS: 2 }, [1, 3]]);
  expect(await sql(state, "SELECT 1 FROM lakeshift.runs")).toHaveLength(2);
  expect((await lake.run()).files).toMatchObject({ SUCCESS: 2 });

  await sql(state, "INSERT INTO lakeshift.migrations (version) VALUES (99)");
  await expect(lake.run({}, { state })).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
  writeFileSync(batch, relocated(batch).replace('"formatVersion":1', '"formatVersion":2'));
  await expect(lake.run({}, { state: await postgres.database() })).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
});

test("processes take turns with the embedded state, and lose no record", async () => {
  const cwd = scratch();
  writeFiles(cwd, { "a/1.csv": "id\n1\n", "b/2.csv": "id\n2\n" });
  const cli = (name: string, ...args: string[]) =>
    lakeshift(["ingest", name, "--into", `shop.${name}`, ...args], { cwd, env: { LAKESHIFT_STATE: "" } });
  expect((await Promise.all([cli("a"), cli("b")])).map(({ code }) => code)).toEqual([0, 0]);
  for (const name of ["a", "b"]) expect((await cli(name, "--files")).stdout).toMatch(/^SUCCESS .* 1 row\n$/);
  expect(existsSync(join(cwd, ".lakeshift/warehouse/shop/a/metadata/v2.metadata.json"))).toBe(true);
  expect((await cli("a", "--into", "s3://lake/t")).stderr).toContain("STATE_REQUIRED");
});

test("a missing package is named with its install command", async () => {
  const cwd = scratch();
  const hide = `const Module = require("node:module"), resolve = Module._resolveFilename;
    Module._resolveFilename = (name, ...rest) => resolve.call(Module, /^(pg|@duckdb.node-api)$/.test(name) ? "no-such-package" : name, ...rest);`;
  writeFiles(cwd, { "hide.cjs": hide, "in/a.csv": "id\n1\n" });
  const args = [
    "-r",
    "./hide.cjs",
    join(root, "dist/cli/main.js"),
    "ingest",
    "in",
    "--into",
    "./t",
    "--state",
    postgres.url,
  ];
  expect((await run(process.execPath, args, { cwd })).stderr).toMatch(
    /PEER_MISSING.*\nNext: Run `npm install "pg@.*" "@duckdb/,
  );
});
