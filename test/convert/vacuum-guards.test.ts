import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { convertTable } from "../../core/sync/convert-table.js";
import { vacuum } from "../../core/sync/vacuum/vacuum.js";
import {
  actionsOf,
  addOf,
  commitFile,
  foreignCommit,
  newTable,
  put,
  refusal,
  removeOf,
  storageWith,
} from "./support.js";

const LONG_AGO = Date.now() - 30 * 86_400_000;

/** A table that is cut over, and whose files `a` and `b` a Delta writer removed long ago. */
async function withRemovedFiles() {
  const location = newTable({ a: [1], b: [2], c: [3] });
  await convertTable({ location, cutover: true });
  foreignCommit(location, [removeOf(location, "a", LONG_AGO), removeOf(location, "b", LONG_AGO)], LONG_AGO);
  return { location, left: () => ["a", "b", "c"].filter((name) => existsSync(join(location, name))) };
}

test("a file that is restored while vacuum checks the others stays", async () => {
  const { location, left } = await withRemovedFiles();
  const onProgress = ({ step, done }: { step: string; done?: number }) => {
    if (step === "checking removed files" && done === 2) foreignCommit(location, [addOf(location, "a")]);
  };
  await vacuum({ location, apply: true, onProgress });
  expect(left()).toEqual(["a", "c"]);
});

test("a log that lacks a commit, which may have restored a file, deletes nothing", async () => {
  const { location, left } = await withRemovedFiles();
  foreignCommit(location, [addOf(location, "a")]);
  foreignCommit(location, []);
  const restore = [2, 3].find((version) => actionsOf(location, version, "add").length > 0) as number;
  rmSync(commitFile(location, restore));
  expect(await refusal(vacuum({ location, apply: true }))).toMatchObject({
    code: "LOG_DAMAGED",
    reason: expect.stringContaining(`version ${restore} is missing`),
  });
  expect(left()).toEqual(["a", "b", "c"]);
});

test.for([-1, Number.NaN])("a retention of %d hours deletes nothing", async (retentionHours) => {
  const { location, left } = await withRemovedFiles();
  expect((await refusal(vacuum({ location, apply: true, retentionHours }))).code).toBe("RETENTION_INVALID");
  expect(left()).toEqual(["a", "b", "c"]);
});

test("another writer's log deletes nothing", async () => {
  const model = await withRemovedFiles();
  const [protocol] = actionsOf(model.location, 0, "protocol");
  const metaData = { ...actionsOf(model.location, 0, "metaData")[0], configuration: {} };
  const location = newTable({ a: [1], "_delta_log/.keep": "" });
  foreignCommit(location, [{ protocol }, { metaData }, addOf(location, "a")], LONG_AGO);
  foreignCommit(location, [removeOf(location, "a", LONG_AGO)], LONG_AGO);
  expect((await vacuum({ location, apply: true })).skipped).toContain("did not write this log");
  expect(existsSync(join(location, "a"))).toBe(true);
});

/** Object stores keep times in whole seconds, so only the ETag tells a quick rewrite of the same size. */
function storeWithEtags(etags: Record<string, string>) {
  const tagged = <File extends { location: string }>(file: File): File => {
    const etag = etags[file.location.split("/").at(-1) as string];
    return etag ? { ...file, etag, modifiedAt: LONG_AGO - 60_000 } : file;
  };
  return storageWith((real) => ({
    async *list(folder) {
      for await (const files of real.list(folder)) yield files.map(tagged);
    },
    stat: (location) => real.stat(location).then((file) => file && tagged(file)),
    readTail: (location, length) => real.readTail(location, length).then((it) => ({ ...it, file: tagged(it.file) })),
  }));
}

test("a file written again with the same size and time is logged anew by a sync, and later spared by vacuum", async () => {
  const etags = { a: "first", b: "first", c: "first" };
  const storage = storeWithEtags(etags);
  const location = newTable({ a: [1], b: [2], c: [3] });
  await convertTable({ location, storage });
  put(location, { c: [4] });
  etags.c = "second";
  await convertTable({ location, storage });
  expect(actionsOf(location, 1, "add").map(({ path, stats }) => [path, JSON.parse(stats).maxValues.id])).toEqual([
    ["c", 4],
  ]);

  await convertTable({ location, storage, cutover: true });
  foreignCommit(location, [removeOf(location, "a", LONG_AGO), removeOf(location, "b", LONG_AGO)], LONG_AGO);
  put(location, { a: [5] });
  etags.a = "second";
  await vacuum({ location, storage, apply: true });
  expect(["a", "b"].map((name) => existsSync(join(location, name)))).toEqual([true, false]);
});
