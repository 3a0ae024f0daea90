import { rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { verify } from "../../core/proof/verify.js";
import { hive } from "../../core/scan/index.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { byWorkItems } from "../scan/support.js";
import { collect } from "../storage/contract.js";
import { actionsOf, newTable, parquet, pathsOf, put, refusal, warningsOf } from "./support.js";

describe("name=value subfolders of a partition", () => {
  const registered = (folder: string) => [{ values: ["1"], location: folder }];
  test.each([
    ["a partition list", "day=1", { partitionBy: "day int", partitions: registered("day=1") }],
    ["a partition list, outside the root", "../far", { partitionBy: "day int", partitions: registered("../far") }],
    ["declared columns", "day=1", { partitionBy: "day int" }],
    ["bare values", "1", { partitionBy: "day int" }],
    ["columns that only the log knows", "day=1", {}],
  ])("are taken with %s, and verify misses them until then", async (_, folder, settings) => {
    const options = { location: newTable({ [`${folder}/a`]: [1] }), ...settings };
    await convertTable(options);
    put(options.location, { [`${folder}/hour=14/b`]: [2], [`${folder}/hour=15/minute=0/c`]: [3] });
    expect((await verify(options)).findings.map(({ code }) => code)).toEqual(["FILE_NOT_IN_LOG", "FILE_NOT_IN_LOG"]);
    expect(warningsOf(await convertTable(options))).toContain("FILES_IN_SUBFOLDERS");
    expect(actionsOf(options.location, 1, "add").map(({ partitionValues }) => partitionValues)).toEqual([
      { day: "1" },
      { day: "1" },
    ]);
    expect(await verify(options)).toMatchObject({ ok: true, rows: 3 });
  });
});

test("a level that all files have gained is refused until the columns are declared", async () => {
  const location = newTable({ "day=1/a": [1] });
  await convertTable({ location });
  rmSync(`${put(location, { "day=1/hour=2/a": [1] })}/day=1/a`);
  expect((await refusal(convertTable({ location }))).code).toBe("FILE_MISPLACED");
  expect((await convertTable({ location, partitionBy: "day string" })).files).toBe(1);
});

test("scan and convert take the same files", async () => {
  const location = newTable({
    "p=1/000000_0": [1],
    "p=1/part-tid-2-a": [2],
    "p=1/part-tid-3-a": [3],
    "p=1/_committed_2": '{"added":["part-tid-2-a"],"removed":["000000_0"]}',
    "p=1/_started_3": "",
    "p=2/sub/a": [4],
    "p=2/empty": "",
    "p=2/_temporary/0/a": [5],
    "p=2/b._COPYING_": [6],
  });
  const wanted = ["p=1/part-tid-2-a", "p=2/sub/a"];
  for (const files of [await collect(hive.listFiles({ location })), await byWorkItems.hive({ location })]) {
    expect(files.map(({ path }) => path.slice(location.length + 1)).sort()).toEqual(wanted);
  }
  await convertTable({ location });
  expect(pathsOf(location, 0)).toEqual(wanted);

  put(location, { "metadata/v1.metadata.json": "{}" });
  for (const work of [() => collect(hive.listFiles({ location })), () => convertTable({ location })]) {
    await expect(work()).rejects.toMatchObject({ code: "TABLE_FORMAT_UNSUPPORTED" });
  }
});

test("the order of columnTypes is no change", async () => {
  const bytes = (name: string) => ({ name, type: "BYTE_ARRAY", data: [Buffer.from("x")] });
  const location = newTable({ f: parquet([1], bytes("z"), bytes("a")) });
  await convertTable({ location, columnTypes: { z: "string", a: "string" } });
  expect((await convertTable({ location, columnTypes: { a: "string", z: "string" } })).committed).toBe(false);
});
