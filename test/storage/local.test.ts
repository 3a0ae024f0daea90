import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { stat } from "node:fs/promises";
import { expect, test } from "vitest";
import { openStorage } from "../../core/storage/open.js";
import { scratch } from "../support/paths.js";
import { listNames, storageContract } from "./contract.js";

const storage = openStorage();
const bytes = Buffer.from("x");

storageContract(() => ({ storage, base: scratch() }));

test("follows links, but never round a loop", async () => {
  const [table, elsewhere] = [scratch(), scratch()];
  await storage.write(`${table}/a/1`, bytes);
  await storage.write(`${elsewhere}/2`, bytes);
  symlinkSync(elsewhere, `${table}/b`);
  symlinkSync(`${elsewhere}/2`, `${table}/3`);
  symlinkSync(table, `${table}/a/up`);
  symlinkSync(table, `${elsewhere}/back`);
  expect(await listNames(storage, table)).toEqual(["3", "a/1", "b/2"]);
});

test("fails on a dead link or a name that is not UTF-8, as either may be data", async () => {
  const [linked, misnamed] = [scratch(), scratch()];
  symlinkSync(`${linked}/unmounted`, `${linked}/day=1`);
  await expect(listNames(storage, linked)).rejects.toMatchObject({ code: "LISTING_INCOMPLETE" });
  writeFileSync(Buffer.from(`${misnamed}/caf\xe9`, "latin1"), "");
  await expect(listNames(storage, misnamed)).rejects.toMatchObject({ code: "LISTING_INCOMPLETE" });
});

test("fails on a folder that it may not read", async () => {
  const table = scratch();
  mkdirSync(`${table}/day=1`, { mode: 0 });
  // Root reads everything.
  const isRoot = process.geteuid?.() === 0;
  if (isRoot) process.seteuid?.(65534);
  try {
    await expect(listNames(storage, table)).rejects.toMatchObject({ code: "ACCESS_DENIED" });
  } finally {
    if (isRoot) process.seteuid?.(0);
  }
});

test("deleting a log removes its folders and what a killed writer left, but no folder of data", async () => {
  const table = scratch();
  const files = ["_delta_log/0.json", "_delta_log/_sidecars/a", "day=1/a"].map((name) => `${table}/${name}`);
  for (const file of files) await storage.write(file, bytes);
  writeFileSync(`${table}/_delta_log/.lakeshift-1.tmp`, "half");
  expect(await listNames(storage, table)).toHaveLength(3);
  await storage.delete(files);
  expect(readdirSync(table)).toEqual(["day=1"]);
});

const failing = (before: () => unknown = () => {}) => ({
  size: 2,
  async *open() {
    yield bytes;
    await before();
    throw new Error("no room");
  },
});

test.each(["create", "write"] as const)(
  "a failed %s takes away the folders that it made, and no others",
  async (how) => {
    const table = scratch();
    mkdirSync(`${table}/empty`);
    for (const name of ["_delta_log/0.json", "_delta_log/_lakeshift/a", "empty/new/metadata/a", "empty/a"]) {
      await expect(storage[how](`${table}/${name}`, failing())).rejects.toThrow("no room");
    }
    expect(readdirSync(table, { recursive: true })).toEqual(["empty"]);
  },
);

test("a failed write leaves what another writer put in its folder", async () => {
  const log = `${scratch()}/_delta_log`;
  const body = failing(() => storage.create(`${log}/0.json`, bytes));
  await expect(storage.create(`${log}/0.json`, body)).rejects.toThrow("no room");
  expect(readdirSync(log)).toEqual(["0.json"]);
});

test("writers that race leave a log folder only if one of them succeeds, and none fails for another", async () => {
  for (let round = 0; round < 60; round++) {
    const [lost, won] = [scratch(), scratch()];
    const fail = (table: string) => storage.create(`${table}/_delta_log/0.json`, failing()).catch(() => {});
    const late = async () => {
      for (let wait = 0; wait < round % 12; wait++) await stat(won);
      return storage.create(`${won}/_delta_log/0.json`, bytes);
    };
    const [created] = await Promise.all([late(), fail(won), fail(lost), fail(lost)]);
    expect([created, readdirSync(lost)]).toEqual([true, []]);
  }
});
