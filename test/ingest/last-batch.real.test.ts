import { cpSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { etagOf } from "../../core/ingest/source/discover.js";
import { root } from "../support/paths.js";
import { lakeshift } from "../support/run.js";
import { newLoad, usePostgres, withReaders, writeFiles } from "./support.js";

const postgres = usePostgres();
type Lake = ReturnType<typeof newLoad>;

const ids = async (lake: Lake) => (await lake.rows()).map(({ id }) => id);
const lostState = async () => ({ state: await postgres.database() });
const forget = ({ location }: Lake, clean_log = true, compact = false) =>
  withReaders("forget_newest_batch(location, clean_log, compact)", { location, clean_log, compact });
const folderOf = ({ location }: Lake) => `${location}/_lakeshift/batches`;
const recordsOf = (lake: Lake) =>
  readdirSync(folderOf(lake))
    .map((name) => JSON.parse(readFileSync(`${folderOf(lake)}/${name}`, "utf8")))
    .sort((a, b) => a.id - b.id);

/** Leaves the record of a run that was killed before its commit. */
function failedTry(lake: Lake, previous: number, names: string[]) {
  const id = (Math.floor(previous / 2 ** 24) + 1) * 2 ** 24 + readdirSync(folderOf(lake)).length;
  const files = names.map((name) => {
    const path = `${lake.source}/${name}`;
    const { size, mtimeMs: modifiedAt } = statSync(path);
    return { path, size, modifiedAt, etag: etagOf({ location: path, size, modifiedAt }), records: 1 };
  });
  writeFileSync(`${folderOf(lake)}/${id}.json`, JSON.stringify({ ...recordsOf(lake)[0], id, previous, files }));
}

describe.each(["delta", "iceberg"] as const)(
  "once a table in %s has lost the name of its newest batch",
  (tableFormat) => {
    async function loaded() {
      const lake = newLoad(postgres.url, { tableFormat });
      await lake.run({ "a.csv": "id\n1\n", "b.csv": "id\n0\n" });
      await lake.run({ "b.csv": "id\n2\n", "c.csv": "id\n3\n", "empty.csv": "id\n" });
      return lake;
    }

    test.each([
      ["its commits", false, false],
      ["its rows", true, false],
      ["its compacted rows", true, true],
    ])("%s tell a batch that landed from rival tries", async (_, cleanLog, compact) => {
      const lake = await loaded();
      writeFiles(lake.source, { "d.csv": "id\n4\n" });
      for (const names of [["c.csv"], ["b.csv", "c.csv", "d.csv"]]) failedTry(lake, recordsOf(lake)[0].id, names);
      await forget(lake, cleanLog, compact);
      const { state } = await lostState();
      const args = ["ingest", lake.source, "--into", lake.location, "--table-format", tableFormat, "--state", state];
      expect(JSON.parse((await lakeshift([...args, "--dry-run", "--json"])).stdout).pending.files).toBe(1);
      expect((await lake.run({}, { state })).loaded.files).toBe(1);
      await lake.run({ "a.csv": "id\n5\n" });
      expect(await ids(lake)).toEqual([2, 3, 4, 5]);
    });

    test.each(["kept", "lost"])("the files of a later try that failed are loaded, with the state %s", async (state) => {
      const lake = await loaded();
      writeFiles(lake.source, { "a.csv": "id\n5\n", "d.csv": "id\n4\n" });
      failedTry(lake, recordsOf(lake)[1].id, ["a.csv", "d.csv"]);
      await forget(lake);
      expect((await lake.run({}, state === "lost" ? await lostState() : {})).loaded.files).toBe(2);
      expect(await ids(lake)).toEqual([2, 3, 4, 5]);
    });

    test.each([
      ["all records", 0, 2],
      ["the newest record", 1, 2],
      ["an earlier record", 0, 1],
    ])("it is refused without %s", async (_, from, to) => {
      const lake = await loaded();
      await forget(lake);
      for (const { id } of recordsOf(lake).slice(from, to)) rmSync(`${folderOf(lake)}/${id}.json`);
      await expect(lake.run({}, await lostState())).rejects.toMatchObject({ code: "LEDGER_DAMAGED" });
      expect(await ids(lake)).toEqual([1, 2, 3]);
    });

    /** Loads four files, and then puts back the log from after the first. */
    async function restored() {
      const lake = newLoad(postgres.url, { tableFormat, batchFiles: 1 });
      const log = `${lake.location}/${tableFormat === "delta" ? "_delta_log" : "metadata"}`;
      await lake.run({ "1.csv": "id\n1\n" });
      cpSync(log, `${lake.folder}/backup`, { recursive: true });
      await lake.run({ "2.csv": "id\n2\n", "3.csv": "id\n3\n", "4.csv": "id\n4\n" });
      rmSync(log, { recursive: true });
      cpSync(`${lake.folder}/backup`, log, { recursive: true });
      return lake;
    }

    test.each(["kept", "lost"])(
      "the chain that a restored log left is loaded again, with the state %s",
      async (state) => {
        const lake = await restored();
        await lake.run({}, { from: { location: lake.source, maxFiles: 1 } });
        await forget(lake);
        await lake.run({}, state === "lost" ? await lostState() : {});
        expect(await ids(lake)).toEqual([1, 2, 3, 4]);
      },
    );

    test("its commits outrank a state that has not seen the log restored", async () => {
      const lake = await restored();
      await forget(lake, false);
      await lake.run();
      expect(await ids(lake)).toEqual([1, 2, 3, 4]);
    });

    test.each(["restored log", "rollback"])(
      "it is refused if the state has not seen a %s, with a way on",
      async (how) => {
        const lake = how === "rollback" ? await loaded() : await restored();
        if (how === "rollback") await withReaders("roll_back_to_first_batch(location)", { location: lake.location });
        await forget(lake);
        const { problem } = await lake.run().catch((error) => error);
        expect(problem).toMatchObject({ code: "LEDGER_DAMAGED" });
        rmSync(String(/delete (\S+\.json)/.exec(problem.next)?.[1]));
        await lake.run();
        expect(await ids(lake)).toEqual(how === "rollback" ? [1, 2, 3] : [1, 2, 3, 4]);
      },
    );

    test("an overwrite is not repeated, though it deleted the old records before it", async () => {
      const lake = await loaded();
      for (const name of readdirSync(folderOf(lake))) utimesSync(`${folderOf(lake)}/${name}`, 1, 1);
      await lake.run({ "d.csv": "id\n4\n" }, { mode: "overwrite" });
      expect(recordsOf(lake)).toHaveLength(1);
      await forget(lake);
      expect((await lake.run({}, { mode: "overwrite", ...(await lostState()) })).loaded.files).toBe(0);
    });
  },
);

const delta = (lake: Lake, code: string) =>
  withReaders(`from deltalake import DeltaTable, write_deltalake\n${code}\nNone`, { location: lake.location });

test.each([
  ["the log remembers their batch", 2, false],
  ["a later batch has rows", 1, true],
])("rows that someone deleted stay deleted, while %s", async (_, id, cleanLog) => {
  const lake = newLoad(postgres.url, { tableFormat: "delta", batchFiles: 1 });
  await lake.run({ "a.csv": "id\n1\n", "b.csv": "id\n2\n" });
  await delta(lake, `DeltaTable(location).delete('id = ${id}')`);
  await forget(lake, cleanLog);
  await lake.run();
  await lake.run({}, await lostState());
  expect(await ids(lake)).toEqual([3 - id]);
});

test.each(["id = 2", "id > 0"])(
  "rows with %s stay deleted, while only the state remembers their batch",
  async (where) => {
    const lake = newLoad(postgres.url, { tableFormat: "delta", batchFiles: 1 });
    await lake.run({ "a.csv": "id\n1\n", "b.csv": "id\n2\n" });
    await delta(lake, `DeltaTable(location).delete('${where}')`);
    await forget(lake);
    await expect(lake.run()).rejects.toMatchObject({ code: "LEDGER_DAMAGED" });
    expect(await ids(lake)).toEqual(where === "id = 2" ? [1] : []);
  },
);

test("chains that differ are refused when none matches the rows", async () => {
  const lake = newLoad(postgres.url, { tableFormat: "delta", batchFiles: 1 });
  await lake.run({ "a.csv": "id\n1\n", "b.csv": "id\n2\n" });
  writeFiles(lake.source, { "c.csv": "id\n3\n" });
  failedTry(lake, recordsOf(lake)[0].id, ["b.csv", "c.csv"]);
  await delta(lake, "DeltaTable(location).delete('id = 1')");
  await forget(lake);
  await expect(lake.run({}, await lostState())).rejects.toThrow(/records fork/);
});

test("a table whose rows no longer name their files is refused", async () => {
  const lake = newLoad(postgres.url, { tableFormat: "delta" });
  await lake.run({ "a.csv": "id\n1\n" });
  await delta(lake, "write_deltalake(location, pa.table({'id': [1]}), mode='overwrite', schema_mode='overwrite')");
  await forget(lake);
  await expect(lake.run({}, await lostState())).rejects.toThrow(/none of its rows has a _source_file/);
});

test("a failed first try does not keep files out of another engine's table", async () => {
  const [other, lake] = [
    newLoad(postgres.url, { tableFormat: "delta" }),
    newLoad(postgres.url, { tableFormat: "delta" }),
  ];
  await other.run({ "a.csv": "id\n1\n" });
  await delta(lake, "write_deltalake(location, pa.table({'id': [0]}))");
  cpSync(folderOf(other), folderOf(lake), { recursive: true });
  await lake.run({}, { from: { location: other.source } });
  expect(await ids(lake)).toEqual([0, 1]);
});

test("the records and rows of an earlier release say what its table holds", async () => {
  const lake = newLoad(postgres.url, { tableFormat: "delta" });
  cpSync(`${root}/test/fixtures/stored/ingestion-1/table`, lake.location, { recursive: true });
  const [{ id }] = recordsOf(lake);
  await forget(lake);
  await lake.run({ "a.csv": "id\n100\n" });
  expect(recordsOf(lake).map(({ previous }) => previous)).toEqual([0, id]);
});
