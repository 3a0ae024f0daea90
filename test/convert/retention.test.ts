import { readFileSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { parquetReadObjects } from "hyparquet";
import { afterEach, expect, test, vi } from "vitest";
import { retentionOf } from "../../core/delta/retention.js";
import { openSnapshot } from "../../core/delta/snapshot.js";
import { DeltaTransaction } from "../../core/delta/transaction.js";
import { verify } from "../../core/proof/verify.js";
import { openStorage } from "../../core/storage/open.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { actionsOf, addOf, foreignCommit, logNames, newTable, put, removeOf, warningsOf } from "./support.js";

const DAY = 86_400_000;
const EVERY_OTHER = { "delta.checkpointInterval": "2" };
const versionsOf = (location: string) =>
  [...new Set(logNames(location).map((name) => Number.parseInt(name, 10)))].filter((it) => it >= 0);
const propertiesAt = (location: string, version: number) => actionsOf(location, version, "metaData")[0].configuration;

afterEach(() => vi.useRealTimers());

/** One sync a day, each of which replaces a file by one of another name. It gives the table and the last version. */
async function daily(days: number, properties = {}, location = newTable({ stays: [0] }), from = 0) {
  vi.useFakeTimers({ toFake: ["Date"] });
  for (let day = from; day < from + days; day++) {
    vi.setSystemTime(Date.UTC(2020, 0, 1) + day * DAY);
    rmSync(join(location, `${day - 1}`), { force: true });
    const { version } = await convertTable({ location: put(location, { [day]: [day] }), properties });
    for (const name of logNames(location).filter((it) => Number.parseInt(it, 10) === version)) {
      utimesSync(join(location, "_delta_log", name), new Date(), new Date());
    }
  }
  return location;
}

async function tombstonesOf(location: string) {
  const checkpoint = logNames(location).findLast((name) => name.endsWith(".parquet"));
  const file = Uint8Array.from(readFileSync(join(location, "_delta_log", checkpoint))).buffer;
  return (await parquetReadObjects({ file, columns: ["remove"] }))
    .flatMap(({ remove }) => (remove ? Number(remove.path) : []))
    .sort((a, b) => a - b);
}

test("by default the log keeps 30 days of versions, and a checkpoint 7 days of tombstones", async () => {
  const location = await daily(61);
  expect([versionsOf(location)[0], versionsOf(location).length]).toEqual([30, 31]);
  expect(await tombstonesOf(location)).toEqual([52, 53, 54, 55, 56, 57, 58, 59]);
  expect(await convertTable({ location })).toMatchObject({ files: 2, committed: false, plan: { phase: "mirroring" } });
});

test("the manifest's retentions are obeyed, and the checkpoint that the oldest version needs stays", async () => {
  const retentions = {
    "delta.logRetentionDuration": "interval 3 days",
    "delta.deletedFileRetentionDuration": "interval 1 day",
  };
  const location = await daily(11, { ...EVERY_OTHER, ...retentions });
  expect([versionsOf(location), await tombstonesOf(location)]).toEqual([
    [6, 7, 8, 9, 10],
    [8, 9],
  ]);
});

test("nothing is deleted when clean-up is off", async () => {
  const off = { "delta.logRetentionDuration": "interval 1 day", "delta.enableExpiredLogCleanup": "false" };
  expect(versionsOf(await daily(7, { ...EVERY_OTHER, ...off }))).toHaveLength(7);
});

test("a log retention that another writer set is kept and obeyed", async () => {
  const location = await daily(1, EVERY_OTHER);
  const [metadata] = actionsOf(location, 0, "metaData");
  const configuration = { ...metadata.configuration, "delta.logRetentionDuration": "interval 8 weeks" };
  foreignCommit(location, [{ metaData: { ...metadata, configuration } }]);
  utimesSync(
    join(
      location,
      "_delta_log",
      logNames(location).findLast((name) => name.endsWith(".json")),
    ),
    new Date(),
    new Date(),
  );
  await daily(40, EVERY_OTHER, location, 1);
  expect([versionsOf(location)[0], propertiesAt(location, 41)["delta.logRetentionDuration"]]).toEqual([
    0,
    "interval 8 weeks",
  ]);
});

test("both retentions are long while mirroring, and the manifest's take over at cutover", async () => {
  const location = newTable({ a: [1] });
  const properties = { "delta.logRetentionDuration": "interval 1 day" };
  const pair = (version: number) =>
    ["logRetentionDuration", "deletedFileRetentionDuration"].map(
      (key) => propertiesAt(location, version)[`delta.${key}`],
    );
  expect(warningsOf(await convertTable({ location, properties }))).toEqual([]);
  expect(warningsOf(await convertTable({ location, properties, cutover: true }))).toEqual(["RETENTIONS_CONFLICT"]);
  expect([pair(0), pair(1)]).toEqual([
    ["interval 36500 days", "interval 36500 days"],
    ["interval 1 day", undefined],
  ]);
});

test("a writer that clean-up has overtaken commits nothing under a name that is free again", async () => {
  const properties = { ...EVERY_OTHER, "delta.logRetentionDuration": "interval 1 day" };
  const location = await daily(1, properties);
  const slow = new DeltaTransaction(openStorage(), location, await openSnapshot(openStorage(), location));
  await daily(6, properties, location, 1);
  expect([await slow.commit("WRITE"), versionsOf(location)]).toEqual([false, [4, 5, 6]]);
});

test("verify knows a file that waits for vacuum after its tombstone has expired, and not one that was written again", async () => {
  const location = newTable({ a: [1], b: [2] });
  await convertTable({ location, cutover: true, properties: { "delta.checkpointInterval": "1" } });
  foreignCommit(put(location, { packed: [1, 2] }), [
    removeOf(location, "a"),
    removeOf(location, "b"),
    addOf(location, "packed"),
  ]);
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 8 * DAY });
  await new DeltaTransaction(openStorage(), location, await openSnapshot(openStorage(), location)).checkpoint();
  expect([await tombstonesOf(location), (await verify({ location })).findings]).toEqual([[], []]);
  expect((await verify({ location: put(location, { b: [2, 3] }) })).findings).toMatchObject([
    { code: "FILE_NOT_IN_LOG", location: `${location}/b` },
  ]);
});

test.each([
  ["interval 2 weeks", 14 * DAY],
  ["INTERVAL 1 DAY 12 HOURS", 1.5 * DAY],
  ["0 seconds", 0],
  ["interval 3 months", Number.POSITIVE_INFINITY],
  ["interval -1 day", Number.POSITIVE_INFINITY],
  ["", Number.POSITIVE_INFINITY],
])("the retention %j", (interval, ms) => {
  expect(retentionOf({ "delta.logRetentionDuration": interval }).logMs).toBe(ms);
});
