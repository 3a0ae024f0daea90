import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openCatalog } from "../../core/catalogs/open.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { guardWithStack } from "../../core/sync/guards.js";
import { planTable } from "../../core/sync/plan-table.js";
import { scratch } from "../support/paths.js";
import { actionsOf, commitFile, newTable, parquet, pathsOf, put, refusal, storageWith, warningsOf } from "./support.js";

const withSpace = parquet([1], { name: "a b", type: "INT32", data: [1] });

/** A registered table whose whole folder, log and all, a job has then overwritten. */
async function overwritten(before, after, settings = {}) {
  const options = {
    location: newTable(before),
    to: "main.s.t",
    catalog: openCatalog({ local: { folder: scratch() } }),
  };
  const { plan } = await convertTable({ ...options, ...settings });
  rmSync(options.location, { recursive: true });
  put(options.location, after);
  const stack = { phase: plan.phase, bytes: plan.total.bytes };
  return { options, stack, hasLog: () => existsSync(join(options.location, "_delta_log")) };
}

test("the stack remembers the size, also when the entry is gone too", async () => {
  const { options, stack, hasLog } = await overwritten({ a: [1], b: [2], c: [3] }, { d: [4] });
  for (const to of [options.to, undefined]) {
    expect((await refusal(convertTable({ ...options, to, remembered: stack }))).code).toBe("TABLE_WOULD_SHRINK");
  }
  expect(hasLog()).toBe(false);
  await convertTable({ ...options, remembered: stack, allowShrink: true });
  expect(pathsOf(options.location, 0)).toEqual(["d"]);
});

test("no log is rebuilt while a job writes, whatever is allowed", async () => {
  const { options, hasLog } = await overwritten({ a: [1] }, { b: [2], "_temporary/0/c": [3] });
  expect((await refusal(convertTable({ ...options, allowShrink: true }))).code).toBe("SOURCE_BUSY");
  expect(hasLog()).toBe(false);
  rmSync(join(options.location, "_temporary"), { recursive: true });
  expect(warningsOf(await convertTable(options))).toEqual(["LOG_REBUILT"]);
});

test("the protocol rises only when asked, and a feature that the table had needs no asking", async () => {
  const { options, stack } = await overwritten({ a: [1] }, { b: withSpace });
  expect((await refusal(convertTable(options))).code).toBe("FEATURE_NOT_ALLOWED");
  expect((await refusal(convertTable({ location: options.location, remembered: stack }))).code).toBe(
    "FEATURE_NOT_ALLOWED",
  );
  const { plan } = await convertTable({ ...options, allowFeatures: ["columnMapping"] });
  expect([plan.protocol.added, plan.schemaChanges]).toEqual([
    ["columnMapping"],
    [{ kind: "added", column: "a b", to: "int" }],
  ]);

  const mapped = await overwritten({ a: withSpace }, { b: withSpace });
  expect((await convertTable(mapped.options)).plan).toMatchObject({ protocol: { added: [] }, schemaChanges: [] });
});

test("the entry remembers the partition columns, under its earlier name too, until it is dropped", async () => {
  const { options } = await overwritten({ "p=1/a": [1] }, { "q=1/a": [1] });
  expect((await refusal(convertTable(options))).code).toBe("PARTITIONING_CHANGED");
  const renamed = { ...options, to: "main.s.other", previousName: options.to };
  expect((await refusal(convertTable(renamed))).code).toBe("PARTITIONING_CHANGED");
  await options.catalog.dropTable(await options.catalog.getTable(options.to));
  await convertTable(options);
  expect(actionsOf(options.location, 0, "metaData")[0].partitionColumns).toEqual(["q"]);
});

test("a table that may have been cut over is not rebuilt, unless the stack saw it still mirroring", async () => {
  const cut = await overwritten({ a: [1] }, { a: [1] }, { cutover: true });
  for (const cutover of [true, false])
    expect((await refusal(convertTable({ ...cut.options, cutover }))).code).toBe("LOG_MISSING");
  const { options, stack } = await overwritten({ a: [1] }, { a: [1] });
  expect((await refusal(convertTable({ ...options, cutover: true }))).code).toBe("LOG_MISSING");
  expect((await convertTable({ ...options, cutover: true, remembered: stack })).plan.phase).toBe("cutover");
});

test("a plan that could not see the stack is refused for the same reasons afterwards", async () => {
  const { options, stack } = await overwritten({ a: [1], b: [2], c: [3] }, { d: [4] });
  const plan = JSON.parse(JSON.stringify(await planTable({ ...options, cutover: true, remembered: "unseen" })));
  expect(() => guardWithStack(plan, stack, { cutover: true })).toThrow("TABLE_WOULD_SHRINK");
  expect(() => guardWithStack(plan, undefined, { cutover: true })).toThrow("LOG_MISSING");
  expect(() => guardWithStack(plan, stack, { cutover: true, allowShrink: true })).not.toThrow();
});

test("a log that is deleted during a sync is not continued", async () => {
  const location = newTable({ a: [1] });
  await convertTable({ location });
  let deleted = false;
  const approve = () => {
    if (!deleted) rmSync(join(location, "_delta_log"), { recursive: true });
    deleted = true;
  };
  expect((await convertTable({ location: put(location, { b: [2] }), approve })).version).toBe(0);
  expect(pathsOf(location, 0)).toEqual(["a", "b"]);
});

test("the entry of a mirror learns of its cutover, and goes on knowing", async () => {
  const options = {
    location: newTable({ a: [1] }),
    to: "main.s.t",
    catalog: openCatalog({ local: { folder: scratch() } }),
  };
  for (const cutover of [false, true]) await convertTable({ ...options, cutover });
  await convertTable({ ...options, comment: "changed later" });
  rmSync(join(options.location, "_delta_log"), { recursive: true });
  expect((await refusal(convertTable(options))).code).toBe("LOG_MISSING");
});

test("a commit that lands just after the log was deleted is taken away again", async () => {
  const location = newTable({ a: [1] });
  await convertTable({ location });
  const storage = storageWith((real) => ({
    create(at, body) {
      if (at === commitFile(location, 1)) rmSync(join(location, "_delta_log"), { recursive: true });
      return real.create(at, body);
    },
  }));
  expect((await convertTable({ location: put(location, { b: [2] }), storage })).version).toBe(0);
  expect([pathsOf(location, 0), existsSync(commitFile(location, 1))]).toEqual([["a", "b"], false]);
});

test("a failure after the commit says that the log was written", async () => {
  const catalog = openCatalog({ local: { folder: scratch() } });
  const location = newTable({ a: [1] });
  const approve = () => convertTable({ location: newTable({ a: [1] }), to: "main.s.t", catalog }).then(() => {});
  const problem = await refusal(convertTable({ location, to: "main.s.t", catalog, approve }));
  expect([problem.code, problem.reason]).toEqual([
    "CATALOG_CONFLICT",
    expect.stringContaining(`Version 0 of the Delta log at ${location}`),
  ]);
});
