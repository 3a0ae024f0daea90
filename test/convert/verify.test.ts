import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openCatalog } from "../../core/catalogs/open.js";
import { verify } from "../../core/proof/verify.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { scratch } from "../support/paths.js";
import { lakeshift } from "../support/run.js";
import { commitFile, foreignCommit, newTable, parquet, put, removeOf } from "./support.js";

async function converted() {
  const rows = parquet([1, 5], { name: "note", type: "STRING", data: ["a", null] });
  const location = newTable({ "p=1/a": rows, "p=2/b": rows });
  await convertTable({ location, partitionBy: "p int" });
  return location;
}

const codesOf = async (options) => (await verify(options)).findings.map(({ code }) => code);

test("a right table has no findings", async () => {
  expect(await verify({ location: await converted(), deep: true })).toMatchObject({ ok: true, files: 2, rows: 4 });
});

test.each([
  ['numRecords\\":2', 'numRecords\\":3', "ROW_COUNT_WRONG", false],
  ['"size":', '"size":1', "SIZE_WRONG", false],
  ['"p":"1"', '"p":"7"', "PARTITION_VALUE_WRONG", false],
  ['\\"type\\":\\"string\\"', '\\"type\\":\\"long\\"', "SCHEMA_WRONG", false],
  ['\\"name\\":\\"note\\"', '\\"name\\":\\"NOTE\\"', "SCHEMA_WRONG", false],
  ['\\"id\\":5', '\\"id\\":4', "STATISTICS_WRONG", true],
  ['\\"id\\":1', '\\"id\\":2', "STATISTICS_WRONG", true],
  ['\\"note\\":1}', '\\"note\\":0}', "STATISTICS_WRONG", true],
])("a log with %s changed to %s has %s", async (from, to, code, needsDeep) => {
  const location = await converted();
  rmSync(commitFile(location, 0).replace("json", "checkpoint.parquet"));
  writeFileSync(commitFile(location, 0), readFileSync(commitFile(location, 0), "utf8").replace(from, to));
  expect([...new Set(await codesOf({ location, deep: true }))]).toEqual([code]);
  expect((await verify({ location })).ok).toBe(needsDeep);
});

test("files that only the source or only the log has are found", async () => {
  const location = await converted();
  rmSync(join(put(location, { "p=3/c": [1] }), "p=1/a"));
  expect(await codesOf({ location })).toEqual(["FILE_MISSING", "FILE_NOT_IN_LOG"]);
  expect(await codesOf({ location, exclude: ["p=2", "p=3"] })).toEqual(["FILE_MISSING", "FILE_NOT_IN_SOURCE"]);
  expect((await lakeshift(["verify", location], { cwd: scratch() })).code).toBe(1);
});

test("the catalog entry must match", async () => {
  const [location, catalog] = [await converted(), openCatalog({ local: { folder: scratch() } })];
  const options = { location, catalog, to: "main.a.t" };
  expect(await codesOf(options)).toEqual(["CATALOG_ENTRY_WRONG"]);
  await convertTable(options);
  expect(await codesOf(options)).toEqual([]);
  await convertTable({
    location: put(location, { "p=3/c": parquet([1], { name: "more", type: "INT32", data: [1] }) }),
  });
  expect(await codesOf(options)).toEqual(["CATALOG_ENTRY_WRONG"]);
});

test("a name is looked up in the project's manifests, which say what the source is", async () => {
  const cwd = put(scratch(), {
    ...{
      "lake/t/a": [1],
      "lake/t/old": [2],
      "Pulumi.yaml": "name: lake",
      "Pulumi.dev.yaml": "config: {lake:skip: old}",
    },
    "manifests/t.yaml":
      "version: 1\ntables: [{from: {location: ../lake/t}, to: main.a.t, exclude: ['${config:skip}']}]",
  });
  await lakeshift(["convert", "lake/t", "--exclude", "old", "--to", "main.a.t"], { cwd });
  const run = async (...flags) =>
    JSON.parse((await lakeshift(["verify", "main.a.t", "--deep", "--json", ...flags], { cwd })).stdout);
  expect(await run()).toMatchObject({ ok: true, unchecked: [] });
  expect(await run("--no-manifests")).toMatchObject({ ok: true, unchecked: [expect.stringContaining("the source")] });
});

test.each([
  ["%C3%BC", ["FILE_HALF_REMOVED"]],
  ["\u00fc", []],
])("a file that was removed as %s has the findings %j", async (path, codes) => {
  const location = newTable({ "\u00fc": [1], b: [2] });
  await convertTable({ location, cutover: true });
  foreignCommit(location, [{ remove: { ...removeOf(location, "\u00fc").remove, path } }]);
  expect(await codesOf({ location })).toEqual(codes);
});
