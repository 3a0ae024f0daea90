import { rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { convertTable } from "../../core/sync/convert-table.js";
import { lakeshift } from "../support/run.js";
import {
  actionsOf,
  addOf,
  foreignCommit,
  logNames,
  newTable,
  parquet,
  pathsOf,
  put,
  refusal,
  removeOf,
  storageWith,
  warningsOf,
} from "./support.js";

const columnsOf = (result) => result.plan.schema.fields.map(({ name, type }) => `${name} ${type}`);

describe("mirroring", () => {
  test("one commit adds new files and removes vanished ones by their logged path, and no change makes none", async () => {
    const location = newTable({ "p=a b/1": [1], "p=c/2": [2], "p=d/3": [3] });
    await convertTable({ location });
    rmSync(join(location, "p=a b"), { recursive: true });
    put(location, { "p=e/4": [4] });
    const synced = await convertTable({ location });
    expect(synced).toMatchObject({ version: 1, files: 3, plan: { action: "sync", total: { partitions: 3 } } });
    expect([pathsOf(location, 1), pathsOf(location, 1, "remove")]).toEqual([["p=e/4"], ["p=a%20b/1"]]);
    expect(warningsOf(synced)).toContain("FILES_OVERWRITTEN");
    expect(await convertTable({ location })).toMatchObject({ version: 1, committed: false, plan: { action: "none" } });
  });

  test("a dry run writes nothing and plans what the run then does", async () => {
    const location = newTable({ "day=2024-01-01/a": [1] });
    const dry = await convertTable({ location, dryRun: true });
    expect(() => logNames(location)).toThrow("ENOENT");
    expect((await convertTable({ location })).plan).toEqual(dry.plan);
    expect(dry.plan?.warnings[0]?.message).toContain("day date");
  });

  test("a file replaced under its own name is logged again, beside a tombstone for its old rows", async () => {
    const location = newTable({ a: [1], b: [2] });
    await convertTable({ location });
    put(location, { a: [7, 8, 9], b: [3] });
    utimesSync(join(location, "b"), 1, 1);
    expect((await convertTable({ location })).plan?.replaced.files).toBe(2);
    expect(pathsOf(location, 1, "remove")).toEqual(["_lakeshift/replaced/a", "_lakeshift/replaced/b"]);
    const add = actionsOf(location, 1, "add").find(({ path }) => path === "a");
    expect([add.size, JSON.parse(add.stats).maxValues]).toEqual([statSync(join(location, "a")).size, { id: 9 }]);
    expect((await convertTable({ location })).committed).toBe(false);
  });

  test("a file that vanishes or grows between listing and reading is taken as it then is", async () => {
    const location = newTable({ a: [1], b: [2], c: [3] });
    let first = true;
    const storage = storageWith((real) => ({
      async *list(folder) {
        for await (const batch of real.list(folder)) {
          if (first) rmSync(join(put(location, { c: [3, 4, 5, 6] }), "b"));
          first = false;
          yield batch;
        }
      },
    }));
    await convertTable({ location, storage });
    expect(
      actionsOf(location, 0, "add")
        .map(({ stats }) => JSON.parse(stats).numRecords)
        .sort(),
    ).toEqual([1, 4]);
    expect((await convertTable({ location })).committed).toBe(false);
  });

  test.each(["p=1/.hive-staging_hive_1/-ext-10000/0", "_temporary/0/task_1/p=1/0", ".spark-staging-9/p=1/0"])(
    "a partition stays as it was while %s is fresh",
    async (staged) => {
      const location = newTable({ "p=1/old": [1], "p=2/a": [2], [staged]: [9] });
      expect(warningsOf(await convertTable({ location }))).toContain("PARTITION_BUSY");
      rmSync(join(location, "p=1/old"));
      put(location, { "p=1/half": "not yet Parquet", "p=2/b": [3] });
      expect(warningsOf(await convertTable({ location }))).toContain("PARTITION_BUSY");
      expect([pathsOf(location, 1), pathsOf(location, 1, "remove")]).toEqual([["p=2/b"], []]);
      expect((await refusal(convertTable({ location, cutover: true }))).code).toBe("SOURCE_BUSY");

      put(location, { "p=1/half": [4] });
      utimesSync(join(location, staged), 1, 1);
      await convertTable({ location });
      expect([pathsOf(location, 2), pathsOf(location, 2, "remove")]).toEqual([["p=1/half"], ["p=1/old"]]);
    },
  );

  test("a log that an overwrite deleted is rebuilt, unless the table had been cut over", async () => {
    const location = newTable({ a: [1] });
    await convertTable({ location });
    rmSync(location, { recursive: true });
    put(location, { b: [2] });
    expect((await refusal(convertTable({ location, remembered: { phase: "cutover" } }))).code).toBe("LOG_MISSING");
    await convertTable({ location, remembered: { phase: "mirroring" } });
    expect(pathsOf(location, 0)).toEqual(["b"]);
  });

  test("a checkpoint follows every tenth commit", async () => {
    const location = newTable({ 0: [0] });
    for (let version = 0; version <= 11; version++)
      await convertTable({ location: put(location, { [version]: [version] }) });
    expect(
      logNames(location)
        .filter((name) => name.endsWith(".parquet"))
        .map((name) => Number.parseInt(name, 10)),
    ).toEqual([0, 10]);
    expect(await convertTable({ location })).toMatchObject({ files: 12, committed: false });
  });

  test("a lagging listing removes nothing that the store still has", async () => {
    const location = newTable({ a: [1], b: [2], c: [3], d: [4] });
    await convertTable({ location });
    rmSync(join(location, "c"));
    const files = [
      { location: `${location}/a`, size: 1 },
      { location: `${location}/long-gone`, size: 99 },
    ];
    await convertTable({
      location,
      listing: {
        stale: true,
        list: async function* () {
          yield files;
        },
      },
    });
    expect([pathsOf(location, 1), pathsOf(location, 1, "remove")]).toEqual([[], ["c"]]);
  });

  test("the caller's own list of files replaces the listing", async () => {
    const location = newTable({ "p=1/a": [1], "p=2/b": [2] });
    const files = [{ location: "p=1/a", size: statSync(join(location, "p=1/a")).size }];
    await convertTable({ location, files });
    expect(pathsOf(location, 0)).toEqual(["p=1/a"]);
    expect((await convertTable({ location, files })).committed).toBe(false);
    const missing = await refusal(convertTable({ location, files: [...files, { location: "p=3/c", size: 9 }] }));
    expect(missing.files?.[0]?.location).toBe(`${location}/p=3/c`);
  });

  test("eight syncs at once leave one history with no file twice", async () => {
    const location = newTable({ first: [0] });
    await convertTable({ location });
    const runs = await Promise.all(
      Array.from({ length: 8 }, async (_, at) => {
        await new Promise((resolve) => setTimeout(resolve, at * 30));
        return lakeshift(["convert", put(location, { [`new-${at}`]: [at] })]);
      }),
    );
    expect(runs.map(({ code, stderr }) => code || stderr.includes("error"))).toEqual(Array(8).fill(false));
    const versions = logNames(location)
      .filter((name) => name.endsWith(".json"))
      .map((name) => Number.parseInt(name, 10));
    expect(versions).toEqual([...versions.keys()]);
    const added = versions.flatMap((version) => pathsOf(location, version)).sort();
    expect(added).toEqual(["first", ...Array.from({ length: 8 }, (_, at) => `new-${at}`)]);
  });

  test("thousands of files, which go through worker threads, are each logged once with their own bounds", async () => {
    const location = newTable(Object.fromEntries(Array.from({ length: 5500 }, (_, id) => [`p=${id % 7}/${id}`, [id]])));
    await convertTable({ location });
    const adds = actionsOf(location, 0, "add");
    expect(new Set(adds.map(({ path }) => path)).size).toBe(5500);
    expect(
      adds.filter(
        ({ path, stats }) => path !== `p=${JSON.parse(stats).minValues.id % 7}/${JSON.parse(stats).maxValues.id}`,
      ),
    ).toEqual([]);
  });
});

describe("a changing schema", () => {
  test("a new column arrives in the commit of its file", async () => {
    const location = newTable({ a: [1] });
    await convertTable({ location });
    put(location, { b: parquet([2], { name: "note", type: "STRING", data: ["x"] }) });
    const synced = await convertTable({ location });
    expect(synced.plan?.schemaChanges).toEqual([{ kind: "added", column: "note", to: "string" }]);
    expect(actionsOf(location, 1, "metaData")[0].id).toBe(actionsOf(location, 0, "metaData")[0].id);
  });

  test("a column that the catalog gains is checked against the files that were logged before", async () => {
    const location = newTable({ a: parquet([1], { name: "Note", type: "STRING", data: ["x"] }) });
    await convertTable({ location, columns: "id int" });
    expect((await refusal(convertTable({ location, columns: "id int, note bigint" }))).code).toBe("TYPE_CONFLICT");
    expect(columnsOf(await convertTable({ location, columns: "id int, note string" }))).toEqual([
      "id integer",
      "Note string",
    ]);
    expect((await convertTable({ location, columns: "id int, note string" })).committed).toBe(false);
  });

  test("a declared column takes the spelling of the first file that has it, and a second spelling is refused", async () => {
    const location = newTable({ a: [1] });
    const options = { location, columns: "id int, note string" };
    await convertTable(options);
    put(location, { b: parquet([2], { name: "Note", type: "STRING", data: ["x"] }) });
    expect(columnsOf(await convertTable(options))).toEqual(["id integer", "Note string"]);
    put(location, { c: parquet([3], { name: "NOTE", type: "STRING", data: ["x"] }) });
    expect((await refusal(convertTable(options))).code).toBe("COLUMN_CASE_CONFLICT");
  });

  test("raising the protocol needs allowFeatures, and keeps the older features", async () => {
    const location = newTable({ a: [1] });
    await convertTable({ location });
    put(location, { b: parquet([2], { name: "x y", type: "INT32", data: [1] }) });
    expect((await refusal(convertTable({ location }))).next).toContain("allowFeatures: [columnMapping]");
    await convertTable({ location, allowFeatures: ["columnMapping"] });
    expect(actionsOf(location, 1, "protocol")).toEqual([{ minReaderVersion: 2, minWriterVersion: 5 }]);
    await convertTable({ location, columnTypes: { id: "bigint" }, allowFeatures: ["typeWidening"] });
    const [{ readerFeatures, writerFeatures }] = actionsOf(location, 2, "protocol");
    expect(readerFeatures).toEqual(["columnMapping", "typeWidening"]);
    expect(writerFeatures).toEqual(expect.arrayContaining(["appendOnly", "invariants", ...readerFeatures]));
    expect((await convertTable({ location, columnTypes: { id: "bigint" } })).committed).toBe(false);
  });

  test("a new type for bytes or for a partition logs every file anew", async () => {
    const location = newTable({
      "h=07/a": parquet([1], { name: "raw", type: "BYTE_ARRAY", data: [Buffer.from("x")] }),
    });
    expect(warningsOf(await convertTable({ location }))).toContain("BYTES_MAY_BE_TEXT");
    const typed = await convertTable({ location, partitionBy: "h int", columnTypes: { raw: "string" } });
    expect(columnsOf(typed)).toEqual(["id integer", "raw string", "h integer"]);
    expect(actionsOf(location, 1, "add")).toMatchObject([{ partitionValues: { h: "7" } }]);
    expect((await convertTable({ location, columnTypes: { raw: "string" } })).committed).toBe(false);
  });

  test("the time zone is remembered", async () => {
    const location = newTable({ "t=2024-07-01 00%3A00%3A00/a": [1] });
    await convertTable({ location, partitionBy: "t timestamp", timeZone: "Asia/Kolkata" });
    expect(actionsOf(location, 0, "add")[0].partitionValues).toEqual({ t: "2024-06-30T18:30:00.000000Z" });
    expect((await convertTable({ location })).committed).toBe(false);
  });

  test("footers: none opens no file and says so, and reading them later adds the statistics", async () => {
    const location = newTable({ a: [1], b: "never opened" });
    expect((await refusal(convertTable({ location, footers: "none" }))).code).toBe("COLUMNS_REQUIRED");
    expect(warningsOf(await convertTable({ location, columns: "id int", footers: "none" }))).toContain(
      "FOOTERS_UNCHECKED",
    );
    expect(actionsOf(location, 0, "add").map(({ stats }) => stats)).toEqual([undefined, undefined]);
    await convertTable({ location, columns: "id int", exclude: ["b"] });
    expect(actionsOf(location, 1, "add")).toMatchObject([{ path: "a", dataChange: false, stats: expect.any(String) }]);
  });
});

describe("other writers", () => {
  test("properties and comments that others set survive, and those that leave the manifest go", async () => {
    const location = newTable({ a: [1] });
    await convertTable({ location, properties: { team: "sales" } });
    const [metadata] = actionsOf(location, 0, "metaData");
    const schemaString = metadata.schemaString.replace('"metadata":{}', '"metadata":{"comment":"the key"}');
    foreignCommit(location, [
      { metaData: { ...metadata, schemaString, configuration: { ...metadata.configuration, tier: "gold" } } },
    ]);
    expect((await convertTable({ location: put(location, { b: [2] }) })).plan?.phase).toBe("mirroring");
    const [after] = actionsOf(location, 2, "metaData");
    expect([after.configuration.tier, after.configuration.team, after.schemaString]).toEqual([
      "gold",
      undefined,
      schemaString,
    ]);
  });

  test("a diverged table commits nothing, fails once source files are left out, and cuts over only by giving them up", async () => {
    const location = newTable({ a: [1], b: [2] });
    await convertTable({ location });
    foreignCommit(put(location, { packed: [1, 2] }), [
      removeOf(location, "a"),
      removeOf(location, "b"),
      addOf(location, "packed"),
    ]);
    const diverged = await convertTable({ location });
    expect([diverged.committed, warningsOf(diverged)]).toEqual([false, ["TABLE_DIVERGED"]]);

    put(location, { late: [3] });
    for (const cutover of [false, true]) {
      expect((await refusal(convertTable({ location, cutover }))).files).toMatchObject([
        { location: `${location}/late` },
      ]);
    }
    const cut = await convertTable({ location, cutover: true, abandonSourceFiles: true });
    expect(cut.plan).toMatchObject({ phase: "cutover", untracked: { sample: [`${location}/late`] } });
    expect(pathsOf(location, 2)).toEqual([]);
  });

  test("a file that a Delta writer added and removed again is not adopted, whatever its clock said", async () => {
    const location = newTable({ a: [1] });
    await convertTable({ location });
    foreignCommit(put(location, { theirs: [2] }), [addOf(location, "theirs")]);
    utimesSync(join(location, "theirs"), 1, 1);
    foreignCommit(location, [removeOf(location, "theirs", 5000)]);
    expect(await convertTable({ location })).toMatchObject({ committed: false, plan: { phase: "diverged" } });
  });

  test("cutover syncs once more from a live listing, lifts the long retention and is final", async () => {
    const location = newTable({ a: [1], "old/x": [5] });
    await convertTable({ location, exclude: ["old"] });
    const unsafe = await refusal(convertTable({ location, cutover: true, dropDeletesFiles: "ALTER TABLE t SET X" }));
    expect(unsafe.next).toContain("ALTER TABLE t SET X");
    const listing = { stale: true, list: async function* () {} };
    const cut = await convertTable({ location: put(location, { b: [2] }), exclude: ["old"], cutover: true, listing });
    expect([pathsOf(location, 1), cut.plan?.untracked?.sample]).toEqual([["b"], [`${location}/old/x`]]);
    const retention = (version) =>
      actionsOf(location, version, "metaData")[0].configuration["delta.deletedFileRetentionDuration"];
    expect([retention(0), retention(1)]).toEqual(["interval 36500 days", undefined]);
    expect(await convertTable({ location: put(location, { c: [3] }) })).toMatchObject({
      committed: false,
      plan: { phase: "cutover" },
    });
  });

  test.each([
    [{ protocol: { minReaderVersion: 1, minWriterVersion: 7, writerFeatures: ["rowTracking"] } }, "rowTracking"],
    [
      {
        protocol: { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: ["future"], writerFeatures: ["future"] },
      },
      "future",
    ],
  ])("a feature whose duties we cannot meet is refused by name", async (action, name) => {
    const location = newTable({ a: [1] });
    await convertTable({ location });
    foreignCommit(location, [action]);
    expect((await refusal(convertTable({ location: put(location, { b: [2] }) }))).reason).toContain(name);
  });
});
