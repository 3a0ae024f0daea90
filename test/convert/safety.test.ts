import { existsSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { LakeshiftError } from "../../core/base/errors.js";
import { openCatalog } from "../../core/catalogs/open.js";
import { convert } from "../../core/sync/convert.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { destroyTable } from "../../core/sync/destroy.js";
import { vacuum } from "../../core/sync/vacuum/vacuum.js";
import { scratch } from "../support/paths.js";
import {
  actionsOf,
  addOf,
  commitFile,
  fingerprint,
  foreignCommit,
  logNames,
  newTable,
  parquet,
  pathsOf,
  put,
  refusal,
  removeOf,
  storageWith,
} from "./support.js";

const DAY = 86_400_000;
const manager = { stack: "lake/prod", resource: "orders" };
const newCatalog = () => openCatalog({ local: { folder: scratch() } });
const outage = () => new LakeshiftError({ code: "STORAGE_FAILED", subject: "store", reason: "is down", next: "Wait." });

describe("1. right or refused", () => {
  test("a file that the schema cannot hold refuses the table and leaves no log", async () => {
    const withAmount = (type, value) => parquet([1], { name: "amount", type, data: [value] });
    const location = newTable({ a: withAmount("INT64", 1n), b: withAmount("INT64", 2n), c: withAmount("DOUBLE", 0.5) });
    expect((await refusal(convertTable({ location }))).files).toMatchObject([{ location: `${location}/c` }]);
    expect(existsSync(join(location, "_delta_log"))).toBe(false);
  });

  test("float bounds that may leave out a NaN are omitted", async () => {
    const location = join(scratch(), "t");
    const cases = new URL("../fixtures/corpus/nan-and-infinity/data/table/nan.parquet", import.meta.url);
    await convertTable({ location: put(location, { a: readFileSync(cases) }) });
    expect(JSON.parse(actionsOf(location, 0, "add")[0].stats).maxValues).not.toHaveProperty("reading");
  });
});

describe("2. no source file is changed", () => {
  test("through conversion, sync, cutover, vacuum and rollback", async () => {
    const location = newTable({ "p=1/a": [1], "p=2/b": [2], "p=3/c": [3], "p=3/_SUCCESS": "", "p=3/empty": "" });
    const before = fingerprint(location);
    await convertTable({ location });
    await convertTable({ location, exclude: ["p=1"], cutover: true });
    await vacuum({ location, apply: true, retentionHours: 0 });
    await destroyTable({ location, onDestroy: "rollback" });
    expect([fingerprint(location), existsSync(join(location, "_delta_log"))]).toEqual([before, false]);
  });
});

describe("3. vacuum", () => {
  async function compacted(cutover: boolean, daysAgo: number, spelling = "p=1/a%20b") {
    const location = newTable({ "p=1/a b": [1], "p=1/stays": [2], "p=2/dropped": [3], "../far/c": [4] });
    const far = join(dirname(location), "far");
    const partitions = ["p=1", far, "p=2"].map((at, value) => ({ values: [`${value}`], location: at }));
    const removed = [`${far}/c`, `${location}/p=1/a b`];
    await convertTable({ location, partitionBy: "p int", partitions });
    await convertTable({ location, partitionBy: "p int", partitions: partitions.slice(0, 2), cutover });
    const at = Date.now() - daysAgo * DAY + 5;
    const tombstones = [removeOf(location, `${far}/c`, at), removeOf(location, "p=1/a b", at)];
    tombstones[0].remove.path = `file://${far}/c`;
    tombstones[1].remove.path = spelling;
    foreignCommit(
      put(location, { packed: [1, 4], "never-logged": [9] }),
      [...tombstones, addOf(location, "packed")],
      at,
    );
    return { location, removed };
  }

  test("deletes what Delta writers removed, outside the root too, and nothing else", async () => {
    const { location, removed } = await compacted(true, 8);
    const before = fingerprint(dirname(location));
    expect((await vacuum({ location })).deleted.map((file) => file.location)).toEqual(removed);
    expect(fingerprint(dirname(location))).toEqual(before);
    const { heldBack } = await vacuum({ location, apply: true });
    expect(fingerprint(dirname(location))).toEqual(before.filter(([path]) => !/far\/c|a b/.test(`${path}`)));
    expect(heldBack).toEqual([{ location: `${location}/p=2/dropped`, reason: expect.stringContaining("a sync") }]);
  });

  test("deletes nothing before cutover", async () => {
    const { location, removed } = await compacted(false, 8);
    expect((await vacuum({ location, apply: true, retentionHours: 0 })).skipped).toContain("not cut over");
    expect(removed.map((file) => existsSync(file))).toEqual([true, true]);
  });

  test("keeps what a version inside the retention needs", async () => {
    const { location, removed } = await compacted(true, 6);
    expect((await vacuum({ location, apply: true })).deleted).toEqual([]);
    expect((await vacuum({ location, retentionHours: 100 })).deleted.map((file) => file.location)).toEqual(removed);
  });

  test("keeps a file that was removed under another spelling, which leaves it live for some readers", async () => {
    const { location, removed } = await compacted(true, 8, "p=1/%61%20b");
    expect((await vacuum({ location })).deleted.map((file) => file.location)).toEqual([removed[0]]);
  });

  test("keeps a file that was restored, and one that was written again", async () => {
    const { location, removed } = await compacted(true, 8);
    foreignCommit(location, [{ add: { ...addOf(location, "p=1/a b").add, path: `file://${location}/p=1/a%20b` } }]);
    writeFileSync(removed[0], parquet([5]));
    utimesSync(removed[0], 1, 1);
    const { deleted, heldBack } = await vacuum({ location, apply: true });
    expect([deleted, heldBack[0]]).toEqual([
      [],
      { location: removed[0], reason: "it is no longer the file that was logged" },
    ]);
  });
});

describe("4. a commit is never overwritten", () => {
  test("the loser of a race reads the winner and plans again", async () => {
    const location = newTable({ a: [1] });
    await convertTable({ location });
    put(location, { b: [2] });
    let winner: string | undefined;
    const result = await convertTable({
      location,
      async approve() {
        if (winner) return;
        await convertTable({ location });
        winner = readFileSync(commitFile(location, 1), "utf8");
        put(location, { c: [3] });
      },
    });
    expect([readFileSync(commitFile(location, 1), "utf8"), result.version, pathsOf(location, 2)]).toEqual([
      winner,
      2,
      ["c"],
    ]);
  });

  test.each([() => false, () => Promise.reject(outage())])(
    "a commit whose reply was lost is recognised",
    async (reply) => {
      const location = newTable({ a: [1] });
      await convertTable({ location });
      const storage = storageWith((real) => ({ create: (at, body) => real.create(at, body).then(reply) }));
      expect(await convertTable({ location: put(location, { b: [2] }), storage })).toMatchObject({
        version: 1,
        committed: true,
      });
    },
  );
});

describe("5. absence must be proven", () => {
  test("a listing that breaks off commits nothing", async () => {
    const location = newTable({ a: [1], b: [2], c: [3] });
    await convertTable({ location });
    const storage = storageWith((real) => ({
      async *list(folder) {
        for await (const batch of real.list(folder)) yield batch.filter((file) => !file.location.endsWith("/c"));
        throw outage();
      },
    }));
    expect((await refusal(convertTable({ location, storage }))).code).toBe("STORAGE_FAILED");
    expect(existsSync(commitFile(location, 1))).toBe(false);
  });

  test("losing more than half of the bytes stops, and names the setting", async () => {
    const location = newTable({ a: [1], b: [2], c: [3] });
    await convertTable({ location });
    for (const name of ["a", "b"]) rmSync(join(location, name));
    expect((await refusal(convertTable({ location }))).next).toContain("allowShrink");
    expect((await convertTable({ location, allowShrink: true })).files).toBe(1);
  });
});

describe("6. what is not ours is left alone", () => {
  test("a foreign log, or a clone that copied our properties, is registered and never rewritten or deleted", async () => {
    const location = newTable({ a: [1] });
    await convertTable({ location });
    foreignCommit(location, [{ metaData: { ...actionsOf(location, 0, "metaData")[0], id: "another table" } }]);
    const [names, catalog] = [logNames(put(location, { b: [2] })), newCatalog()];
    const { plan } = await convertTable({ location, to: "main.a.t", catalog, cutover: true });
    expect([plan?.phase, (await catalog.getTable("main.a.t"))?.location]).toEqual(["foreign", location]);
    expect((await refusal(destroyTable({ location, onDestroy: "rollback" }))).code).toBe("ROLLBACK_REFUSED");
    expect(logNames(location)).toEqual(names);
  });

  test("another stack's table is a conflict, and once taken over its old resource deletes nothing", async () => {
    const [location, catalog] = [newTable({ a: [1] }), newCatalog()];
    const ours = { location, to: "main.a.t", catalog, manager };
    const theirs = { ...ours, manager: { stack: "lake/dev", resource: "orders" } };
    await convertTable(ours);
    expect((await refusal(convertTable({ location, manager: theirs.manager }))).code).toBe("TABLE_OWNED");
    await convertTable({ ...theirs, takeOver: true });
    expect((await destroyTable({ ...ours, onDestroy: "rollback" })).leftAlone).toContain("lake/dev");
    expect([existsSync(commitFile(location, 1)), (await catalog.getTable("main.a.t"))?.name]).toEqual([
      true,
      "main.a.t",
    ]);
  });

  test("a name that is taken is found before the log is written", async () => {
    const catalog = newCatalog();
    await convertTable({ location: newTable({ a: [1] }), to: "main.a.t", catalog });
    const location = newTable({ a: [1] });
    expect((await refusal(convertTable({ location, to: "main.a.t", catalog }))).code).toBe("CATALOG_CONFLICT");
    expect(existsSync(join(location, "_delta_log"))).toBe(false);
  });
});

describe("7. any step can be run again", () => {
  function dyingAt(nth: number) {
    let count = 0;
    const dying =
      (write) =>
      (...args) =>
        ++count >= nth ? Promise.reject(outage()) : write(...args);
    return storageWith((real) => ({
      create: dying(real.create),
      write: dying(real.write),
      delete: dying(real.delete),
    }));
  }

  test.each([1, 2, 3, 4])("a conversion that died at write %i ends as a clean one does", async (nth) => {
    const [clean, location, catalog] = [newTable({ a: [1] }), newTable({ a: [1] }), newCatalog()];
    await convertTable({ location: clean, cutover: true });
    const options = { location, cutover: true, to: "main.a.t", catalog };
    await refusal(convertTable({ ...options, storage: dyingAt(nth) }));
    await convertTable(options);
    expect([logNames(location), (await catalog.getTable("main.a.t"))?.location]).toEqual([logNames(clean), location]);
  });

  test.each([1, 2, 3, 4, 5])("a rollback that died at write %i is finished", async (nth) => {
    const location = newTable({ a: [1] });
    await convertTable({ location });
    await convertTable({ location: put(location, { b: [2] }) });
    await refusal(destroyTable({ location, onDestroy: "rollback", storage: dyingAt(nth) }));
    await destroyTable({ location, onDestroy: "rollback" });
    expect(existsSync(join(location, "_delta_log"))).toBe(false);
  });
});

describe("8. one bad table stops no other", () => {
  const discoveryOf = (...locations: string[]) => ({
    discover: async () => ({ tables: locations.map((location, at) => ({ location, name: `t${at}` })) }),
  });

  test("each has its own result", async () => {
    const locations = [newTable({ a: [1] }), newTable({ a: "broken" }), newTable({ a: [1], b: [2] })];
    const steps: number[] = [];
    const { tables, summary } = await convert({
      ...{ discovery: discoveryOf(...locations), to: "main.sales", catalog: newCatalog(), concurrency: 1 },
      onProgress: ({ step, done }) => step === "converting tables" && steps.push(done),
    });
    expect(tables.map(({ target, version, error }) => [target, version, error?.code])).toEqual([
      ["main.sales.t0", 0, undefined],
      ["main.sales.t1", undefined, "FILE_UNREADABLE"],
      ["main.sales.t2", 0, undefined],
    ]);
    expect([summary, steps]).toMatchObject([{ changed: 2, failed: 1, files: 3 }, [1, 2, 3]]);
  });

  test("tables that overlap stop everything before any write, and t does not overlap t2", async () => {
    const lake = put(scratch(), { "t/a": [1], "t/inner/b": [1], "t2/a": [1] });
    const overlap = convert({ discovery: discoveryOf(`${lake}/t2`, `${lake}/t`, `${lake}/t/inner`) });
    expect([(await refusal(overlap)).code, existsSync(`${lake}/t2/_delta_log`)]).toEqual(["LOCATIONS_OVERLAP", false]);
    expect((await convert({ discovery: discoveryOf(`${lake}/t`, `${lake}/t2`) })).summary.changed).toBe(2);
  });
});
