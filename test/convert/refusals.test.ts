import { describe, expect, test } from "vitest";
import { assess } from "../../core/project/discover/assess.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { lakeshift } from "../support/run.js";
import { actionsOf, newTable, parquet, pathsOf, put, refusal, storageWith, warningsOf } from "./support.js";

describe("what cannot be converted is refused by name", () => {
  test.each([
    ["a file above the partitions", { "p=1/a": [1], stray: [2] }, { partitionBy: "p int" }, "FILE_MISPLACED", "stray"],
    [
      "an undeclared level above a declared one",
      { "q=2/p=1/a": [1] },
      { partitionBy: "p int" },
      "FILE_MISPLACED",
      "q=2",
    ],
    [
      "a bare folder among named ones",
      { "p=1/a": [1], "backup/a": [1] },
      { partitionBy: "p string" },
      "FILE_MISPLACED",
      "backup",
    ],
    [
      "bare folders of the wrong depth",
      { "2020/1/a": [1], "2021/a": [1] },
      { partitionBy: "y int, m int" },
      "FILE_MISPLACED",
      "2021",
    ],
    ["a value beyond its type", { "p=300/a": [1] }, { partitionBy: "p tinyint" }, "PARTITION_VALUE_INVALID", "p=300"],
    [
      "a partition registered in another Unicode form",
      { "a/f": [1], "\u00fc/f": [2] },
      { partitionBy: "p string", partitions: ["a", "u\u0308"].map((location) => ({ values: [location], location })) },
      "PARTITIONS_INVALID",
      "\u00fc",
    ],
    ["a binary partition", { "p=x/a": [1] }, { partitionBy: "p binary" }, "PARTITION_TYPE_UNSUPPORTED", "binary"],
    ["Hive ACID folders", { "delta_0000001_0000001_0000/bucket_0": [1] }, {}, "TABLE_FORMAT_UNSUPPORTED", "ACID"],
    [
      "a Delta table inside",
      { a: [1], "in/b": [1], "in/_delta_log/0.json": "{}" },
      {},
      "TABLE_FORMAT_UNSUPPORTED",
      "Delta",
    ],
    ["a CSV file", { a: [1], "b.parquet": "id\n1\n" }, {}, "FILE_UNREADABLE", "b.parquet"],
    ["no data files", { _SUCCESS: "" }, { columns: "id int" }, "SOURCE_EMPTY", "allowEmpty"],
    ["an unknown type", { a: [1] }, { columns: "id uniontype<int,string>" }, "TYPE_INVALID", "uniontype"],
    ["values beyond a narrow declared type", { a: [70_000] }, { columns: "id smallint" }, "FILE_UNREADABLE", "70000"],
    ["files that share no name with the table", { a: [1] }, { columns: "key int" }, "COLUMNS_NOT_IN_FILE", "id"],
    ["an override of no column", { a: [1] }, { columnTypes: { di: "bigint" } }, "COLUMN_UNKNOWN", "di"],
    ["an unknown zone", { a: [1] }, { timeZone: "Mars/Olympus" }, "TIME_ZONE_UNKNOWN", "Mars"],
    [
      "a property that is a feature",
      { a: [1] },
      { properties: { "delta.appendOnly": "true" } },
      "PROPERTY_INVALID",
      "appendOnly",
    ],
    ["a sink record with a gap", { a: [1], "_spark_metadata/1": "v1" }, {}, "STREAMING_LOG_DAMAGED", "batch 0"],
    [
      "two partitions in one folder",
      { "x/a": [1] },
      {
        partitionBy: "p int",
        partitions: [
          { values: ["1"], location: "x" },
          { values: ["2"], location: "x/" },
        ],
      },
      "PARTITIONS_INVALID",
      "share",
    ],
    [
      "columns by position under other names",
      { a: parquet([1], { name: "_col1", type: "INT32", data: [2] }) },
      { columns: "id int, qty int", columnsByPosition: true },
      "COLUMNS_NOT_IN_FILE",
      "_col1",
    ],
  ])("%s", async (_, files, options, code, mention) => {
    const problem = await refusal(convertTable({ location: newTable(files), ...options }));
    expect([problem.code, JSON.stringify(problem)]).toEqual([code, expect.stringContaining(mention)]);
  });

  test("the message shows the first few offending files, and --json all of them", async () => {
    const odd = parquet([1], { name: "n", type: "STRING", data: ["x"] });
    const location = newTable(Object.fromEntries(Array.from({ length: 9 }, (_, at) => [`f${at}`, odd])));
    const { code, stdout, stderr } = await lakeshift(["convert", location, "--columns", "id int, n int", "--json"]);
    expect([code, JSON.parse(stdout).error.files.length]).toEqual([1, 9]);
    expect(stderr).toMatch(/f4: column n is string, and the table's is int\n {2}and 4 more.*\nNext: /);
  });

  test("archived files are reported and never opened", async () => {
    const location = newTable({ a: [1], cold: "would be refused as not Parquet if it were opened" });
    const storage = storageWith((real) => ({
      async *list(folder) {
        for await (const batch of real.list(folder)) {
          yield batch.map((file) => (file.location.endsWith("cold") ? { ...file, archived: "GLACIER" } : file));
        }
      },
    }));
    expect((await refusal(convertTable({ location, storage }))).files).toEqual([
      { location: `${location}/cold`, reason: "is in the storage class GLACIER" },
    ]);
  });

  test("wrong usage exits 2", async () => {
    expect((await lakeshift(["convert"])).code).toBe(2);
    expect((await lakeshift(["convert", "x", "--column-type", "nonsense"])).code).toBe(2);
  });
});

describe("the ways out", () => {
  test("exclude takes files, folders and partitions as the catalog spells them", async () => {
    const location = newTable({ "p=1/a": [1], "p=1/a.tmp": "x", "p=oops/b": [2], "elsewhere/c": [3] });
    const partitions = [
      ["1", "p=1"],
      ["oops", "p=oops"],
      ["3", "elsewhere"],
    ].map(([value, at]) => ({ values: [value], location: at }));
    await convertTable({ location, partitionBy: "p int", partitions, exclude: ["**/*.tmp", "p=oops/", "p=3"] });
    expect(pathsOf(location, 0)).toEqual(["p=1/a"]);
  });

  test("an excluded or empty folder does not name the partition columns", async () => {
    const location = newTable({ "a=1/x": [1], "p=1/x": [1], "z=1/_SUCCESS": "", "zz=1/x": [1] });
    expect((await convertTable({ location, exclude: ["a=*", "zz=*"] })).plan?.partitionBy).toEqual(["p"]);
  });

  test("an empty source converts when it is declared and allowed", async () => {
    const options = { location: newTable({ _SUCCESS: "" }), columns: "id int", partitionBy: "p int", allowEmpty: true };
    expect(await convertTable(options)).toMatchObject({ version: 0, files: 0 });
    expect((await convertTable({ ...options, location: put(options.location, { "p=1/a": [1] }) })).files).toBe(1);
  });
});

describe("folders as writers leave them", () => {
  test.each([
    ["an escaped column name", "x%2520x=1/a", undefined, { "x%20x": "1" }],
    ["columns in another order than declared", "b=2/a=1/f", "a int, b int", { a: "1", b: "2" }],
    ["bare values", "2020/01/f", "y int, m int", { y: "2020", m: "1" }],
    ["a branch of a Hive UNION", "p=1/HIVE_UNION_SUBDIR_2/f", undefined, { p: "1" }],
    ["an empty value", "p=/f", undefined, { p: null }],
    ["a zone-less timestamp", "t=2026-09-18 03%3A34%3A56.5/f", "t timestamp_ntz", { t: "2026-09-18 03:34:56.500000" }],
    [
      "a timestamp with no zone stated",
      "t=2025-02-19 13%3A00%3A00/f",
      "t timestamp",
      { t: "2025-02-19T13:00:00.000000Z" },
    ],
  ])("%s", async (_, path, partitionBy, values) => {
    const location = newTable({ [path]: [1] });
    await convertTable({ location, partitionBy });
    expect(actionsOf(location, 0, "add")[0].partitionValues).toEqual(values);
  });

  test("files that Databricks overwrote or never committed stay out", async () => {
    const name = (id) => `part-0-tid-${id}-c000.parquet`;
    const location = newTable({
      ...{ [name(1)]: [1], [name(2)]: [2], [name(3)]: [3], _started_2: "", _started_3: "" },
      _committed_2: JSON.stringify({ added: [name(2)], removed: [name(1)] }),
    });
    expect(warningsOf(await convertTable({ location }))).toEqual(["FILES_UNCOMMITTED"]);
    expect(pathsOf(location, 0)).toEqual([name(2)]);
  });

  test("a partition column in the file that contradicts its folder is reported", async () => {
    const location = newTable({ "p=1/a": parquet([1], { name: "p", type: "INT32", data: [2] }) });
    const result = await convertTable({ location, partitionBy: "p int" });
    expect(warningsOf(result)).toEqual(["PARTITION_VALUE_CONFLICT"]);
    expect(JSON.parse(actionsOf(location, 0, "add")[0].stats).minValues).toEqual({ id: 1 });
  });
});

test("a glob with no slash excludes at any depth, and one with a slash from the root", async () => {
  const location = newTable({ "p=1/cut": "broken", "p=1/a": [1], "p=2/a": [2], "p=2/table": [3] });
  await convertTable({ location, exclude: ["cut", "p=2/a", "./table"] });
  expect(pathsOf(location, 0)).toEqual(["p=1/a", "p=2/table"]);
});

test("settings that are most likely not meant get a warning", async () => {
  const location = `${newTable({ "p=1/a": [1] })}/p=1`;
  const grants = { analysts: ["SELCT", "select"] };
  expect(warningsOf(await convertTable({ location, grants, cutover: true }))).toEqual([
    "PRIVILEGE_UNKNOWN",
    "ROOT_LOOKS_LIKE_PARTITION",
  ]);
  expect(warningsOf(await convertTable({ location }))).toEqual(["CUTOVER_IS_FINAL"]);
});

test("discover goes on listing the tables that a stack has converted", async () => {
  const location = newTable({ a: [1] });
  await convertTable({ location, manager: { stack: "lake/dev", resource: "t" }, cutover: true });
  expect(await assess({ locations: [location] })).toMatchObject([
    { verdict: "ready", files: 1, settings: { cutover: true } },
  ]);
});

test("the hint on partition types can be declared as it stands", async () => {
  const location = newTable({ "year=2023/country=US/a": [1] });
  const { plan } = await convertTable({ location, dryRun: true });
  const hint = plan?.warnings.find(({ code }) => code === "PARTITION_TYPE_HINT")?.message;
  const partitionBy = hint?.split('"')[1];
  expect(partitionBy).toBe("year int, country string");
  expect((await convertTable({ location, partitionBy })).committed).toBe(true);
});
