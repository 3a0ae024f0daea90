import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { folderCommitter } from "../../core/iceberg/catalogs/commit.js";
import { openIceberg } from "../../core/ingest/tables/iceberg.js";
import { localStorage } from "../../core/storage/local.js";
import { newLoad, usePostgres, withReaders, writeFiles } from "./support.js";

const postgres = usePostgres();
type Lake = ReturnType<typeof newLoad>;

const AT_ONCE = { "history.expire.max-snapshot-age-ms": "0" };
const files = (from: number, to: number) =>
  Object.fromEntries(Array.from({ length: to - from }, (_, at) => [`${from + at}.csv`, `id\n${from + at}\n`]));
const commitEach = (properties: Record<string, string> = {}) => newLoad(postgres.url, { batchFiles: 1, properties });
const history = ({ location }: Lake) => withReaders("iceberg_history(iceberg_table(location))", { location });
const namesIn = ({ location }: Lake, ending: string) =>
  readdirSync(`${location}/metadata`).filter((name) => name.endsWith(ending));
const change = ({ location }: Lake, code: string) =>
  withReaders(`change_iceberg(location, lambda t: ${code})`, { location });

/** Moves every time in the newest metadata file a week back. */
async function ageByAWeek({ location }: Lake) {
  const newest = `${location}/metadata/v${await localStorage.read(`${location}/metadata/version-hint.text`)}.metadata.json`;
  const earlier = (time: string) => String(Number(time) - 7 * 86_400_000);
  const aged = String(await localStorage.read(newest)).replace(/(?<="(timestamp|last-updated)-ms":)\d+/g, earlier);
  await localStorage.write(newest, Buffer.from(aged));
  return newest;
}

test("after a quiet week, the version that a load replaces can still be read", async () => {
  const lake = commitEach({ "write.metadata.previous-versions-max": "0" });
  await lake.run(files(0, 3));
  const location = await ageByAWeek(lake);
  await lake.run(files(3, 4));
  expect(await withReaders("read_table('pyiceberg', location).num_rows", { location })).toBe(3);
  await lake.run(files(4, 5));
  expect(await history(lake)).toEqual({ rows: [3, 4, 5], unused: [] });
});

test("an old snapshot that was just rolled back stays for the retention", async () => {
  const lake = commitEach();
  await lake.run(files(0, 3));
  await ageByAWeek(lake);
  await change(lake, "t.manage_snapshots().rollback_to_snapshot(t.snapshots()[0].snapshot_id).commit()");
  await lake.run(files(3, 4));
  expect(await history(lake)).toEqual({ rows: [1, 3, 2], unused: [] });
  await ageByAWeek(lake);
  await lake.run(files(4, 5));
  expect(await history(lake)).toEqual({ rows: [2, 3], unused: [] });
});

test("by default, young snapshots and ten earlier metadata files stay", async () => {
  const lake = commitEach();
  await lake.run(files(0, 13));
  expect((await history(lake)).rows).toHaveLength(13);
  expect(namesIn(lake, ".metadata.json")).toHaveLength(11);
});

test("the retention properties bound the metadata, and every snapshot that stays can be read", async () => {
  const lake = commitEach({
    ...AT_ONCE,
    "history.expire.min-snapshots-to-keep": "3",
    "write.metadata.previous-versions-max": "2",
    "commit.manifest.min-count-to-merge": "3",
  });
  await lake.run(files(0, 12));
  await lake.run({ "0.csv": "id\n0\n100\n" });
  expect(await history(lake)).toEqual({ rows: [11, 12, 13], unused: [] });
  expect(namesIn(lake, ".metadata.json")).toHaveLength(3);
  expect(namesIn(lake, "-m0.avro").length).toBeLessThan(7);
  expect(readdirSync(`${lake.location}/data`)).toHaveLength(13);
  expect((await lake.run({}, { state: await postgres.database() })).loaded.files).toBe(0);
});

test.each([
  [{ "gc.enabled": "false" }, 4, 5],
  [{ "write.metadata.delete-after-commit.enabled": "false" }, 1, 5],
  [{ "history.expire.max-snapshot-age-ms": "7 days" }, 4, 2],
])("%j holds the clean-up back", async (properties, snapshots, versions) => {
  const lake = commitEach({ ...AT_ONCE, "write.metadata.previous-versions-max": "1", ...properties });
  await lake.run(files(0, 4));
  expect([(await history(lake)).rows.length, namesIn(lake, ".metadata.json").length]).toEqual([snapshots, versions]);
});

test("a tag and a branch keep their snapshots and manifests", async () => {
  const lake = commitEach({ "commit.manifest.min-count-to-merge": "2" });
  await lake.run(files(0, 5));
  const [tag, branch] = [0, 3].map((index) => `t.snapshots()[${index}].snapshot_id`);
  await change(
    lake,
    `t.manage_snapshots().create_tag(${tag}, "t").create_branch(${branch}, "b", min_snapshots_to_keep=2).commit()`,
  );
  await lake.run(files(5, 8), { properties: AT_ONCE });
  expect(await history(lake)).toEqual({ rows: [1, 3, 4, 8], unused: [] });
});

test("another engine's snapshots expire only when the table names an age", async () => {
  const lake = commitEach();
  await lake.run(files(0, 2));
  await change(lake, "t.append(t.scan(limit=1).to_arrow())");
  await ageByAWeek(lake);
  await lake.run(files(2, 3));
  expect(await history(lake)).toEqual({ rows: [3, 4], unused: [] });
  await ageByAWeek(lake);
  await lake.run(files(3, 4), { properties: { "history.expire.max-snapshot-age-ms": "3600000" } });
  expect(await history(lake)).toEqual({ rows: [4, 5], unused: [] });
});

test.each([
  ["its next version was deleted", {}],
  ["its manifest list was deleted too", AT_ONCE],
])("a writer that slept until %s commits nothing", async (_, properties) => {
  const lake = commitEach({ ...properties, "write.metadata.previous-versions-max": "1" });
  await lake.run(files(0, 1));
  const ingestion = { name: "slow", from: { location: lake.source }, location: lake.location };
  const stale = await openIceberg(ingestion, folderCommitter(lake.location, localStorage), localStorage, lake.location);
  await lake.run(files(1, 5));
  expect(await stale.commit({ batch: 1, fields: stale.fields, add: [], remove: new Set() })).toBe(false);
  expect(namesIn(lake, ".metadata.json")).toEqual(["v5.metadata.json", "v6.metadata.json"]);
  expect(await lake.rows()).toHaveLength(5);
});

test("workers that expire each other's snapshots load every file once", async () => {
  const lake = commitEach({ ...AT_ONCE, "write.metadata.previous-versions-max": "1" });
  await lake.run(files(0, 1));
  writeFiles(lake.source, files(1, 16));
  await Promise.all([lake.run(), lake.run(), lake.run()]);
  expect((await lake.rows()).map(({ id }) => id)).toEqual([...Array(16).keys()]);
});
