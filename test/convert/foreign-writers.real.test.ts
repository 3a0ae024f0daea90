import { existsSync, rmSync, utimesSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { tableStatus } from "../../core/delta/table-log.js";
import { verify } from "../../core/proof/verify.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { destroyTable } from "../../core/sync/destroy.js";
import { vacuum } from "../../core/sync/vacuum/vacuum.js";
import { scratch } from "../support/paths.js";
import { python, query, type Reader } from "../support/python.js";
import { actionsOf, logNames, newTable, put, refusal, warningsOf } from "./support.js";

const sql = (location: string, ...statements: string[]) =>
  python(
    `
    spark()._jvm.org.apache.spark.sql.delta.DeltaLog.clearCache()
    for statement in statements:
        spark().sql(statement.replace("TABLE_HERE", f"delta.\`{location}\`")).collect()`,
    { location, statements },
  );
const deltaRs = (location: string, code: string) =>
  python(`delta = delta_table(location)\n${code}\nNone`, { location });
const idsIn = async (reader: Reader, location: string) =>
  (await query(reader, location, "SELECT id FROM t ORDER BY id")).map(({ id }) => id);
const phaseOf = async (location: string) => (await tableStatus({ location }))?.phase;

async function mirrored() {
  const location = newTable({ "p=1/a": [1, 2], "p=1/b": [3], "p=a b/c": [4] });
  await convertTable({ location });
  return location;
}

/** Leaves the newest checkpoint and what follows it, as log clean-up does. */
async function cleanUp(location: string) {
  await deltaRs(location, "delta.create_checkpoint()");
  const newest = logNames(location).findLast((name) => name.includes(".checkpoint.")) ?? "";
  for (const name of logNames(location)) if (name < newest) rmSync(join(location, "_delta_log", name));
}

describe("a write through Delta ends mirroring, also once its commit has been cleaned up", () => {
  test.each([
    ["Spark inserts", (at) => sql(at, "INSERT INTO TABLE_HERE VALUES (9, '9')")],
    ["Spark optimizes", (at) => sql(at, "OPTIMIZE TABLE_HERE")],
    ["Spark adds a column", (at) => sql(at, "ALTER TABLE TABLE_HERE ADD COLUMN note string")],
    [
      "Spark deletes with a deletion vector",
      (at) =>
        sql(
          at,
          "ALTER TABLE TABLE_HERE SET TBLPROPERTIES (delta.enableDeletionVectors = true)",
          "DELETE FROM TABLE_HERE WHERE id = 1",
        ),
    ],
    [
      "delta-rs inserts",
      (at) =>
        deltaRs(
          at,
          "import deltalake\ndeltalake.write_deltalake(delta, pa.table({'id': pa.array([9], pa.int32()), 'p': ['9']}), mode='append')",
        ),
    ],
    ["delta-rs deletes", (at) => deltaRs(at, "delta.delete('id = 1')")],
    ["delta-rs optimizes", (at) => deltaRs(at, "delta.optimize.compact()")],
  ])("%s", async (_, write) => {
    const location = await mirrored();
    await write(location);
    expect(await convertTable({ location })).toMatchObject({ committed: false, plan: { phase: "diverged" } });
    await cleanUp(location);
    expect(await convertTable({ location })).toMatchObject({ committed: false, plan: { phase: "diverged" } });
    expect((await verify({ location, deep: true })).findings).toEqual([]);
    expect((await refusal(destroyTable({ location, onDestroy: "rollback" }))).code).toBe("ROLLBACK_REFUSED");

    const rows = await idsIn("duckdb", location);
    await convertTable({ location, cutover: true });
    await vacuum({ location, apply: true, retentionHours: 0 });
    expect([await phaseOf(location), await idsIn("duckdb", location)]).toEqual(["cutover", rows]);
  });
});

test("properties, comments, checkpoints and log clean-up by others do not end it", async () => {
  const location = await mirrored();
  await deltaRs(location, "delta.alter.set_table_properties({'delta.logRetentionDuration': 'interval 0 days'})");
  await sql(
    location,
    "ALTER TABLE TABLE_HERE ALTER COLUMN id COMMENT 'the key'",
    "ALTER TABLE TABLE_HERE SET TBLPROPERTIES (team = 'sales', delta.enableInCommitTimestamps = true, delta.checkpointInterval = 1)",
  );
  await deltaRs(location, "delta.cleanup_metadata()");
  expect(logNames(location)).not.toContain(`${"0".repeat(20)}.json`);
  expect(await convertTable({ location })).toMatchObject({ committed: false, plan: { phase: "mirroring" } });

  rmSync(join(put(location, { "p=2/d": [5] }), "p=a b/c"));
  const { version } = await convertTable({ location });
  expect(actionsOf(location, version, "commitInfo")[0].inCommitTimestamp).toBeGreaterThan(0);
  // Only our checkpoint is left to read.
  for (const name of logNames(location))
    if (Number.parseInt(name, 10) < version) rmSync(join(location, "_delta_log", name));
  for (const reader of ["spark", "delta-rs", "duckdb"] as const)
    expect(await idsIn(reader, location)).toEqual([1, 2, 3, 5]);
});

test("a plain VACUUM by Spark or delta-rs deletes no old source file until cutover", async () => {
  const location = newTable({ a: [1], b: [2], excluded: [3] });
  await convertTable({ location });
  await convertTable({ location, exclude: ["excluded"] });
  put(location, { unsynced: [4] });
  const yearAgo = new Date(Date.now() - 365 * 86_400_000);
  const old = ["excluded", "unsynced"].map((name) => join(location, name));
  for (const file of old) utimesSync(file, yearAgo, yearAgo);
  await deltaRs(location, "delta.vacuum(dry_run=False, full=True)");
  await sql(location, "VACUUM TABLE_HERE");
  expect(old.map((file) => existsSync(file))).toEqual([true, true]);

  const { plan } = await convertTable({ location, exclude: ["excluded", "unsynced"], cutover: true });
  expect(plan?.untracked?.sample).toEqual(old);
  await sql(location, "VACUUM TABLE_HERE");
  expect([existsSync(old[1]), await idsIn("spark", location)]).toEqual([false, [1, 2]]);
});

test("Spark's and delta-rs's VACUUM keep live files, whatever their paths hold", async () => {
  const folders = ["k=é 日*", "k=a%2Fb", "k=a+b,'x'", "k=#[1]", "k=\u00a0"];
  const location = newTable(Object.fromEntries(folders.map((folder, id) => [`${folder}/f`, [id]])));
  for (const folder of folders) utimesSync(join(location, folder, "f"), 1, 1);
  await convertTable({ location, cutover: true });
  await sql(location, "VACUUM TABLE_HERE");
  await deltaRs(location, "delta.vacuum(dry_run=False, full=True)");
  expect(await idsIn("spark", location)).toEqual([...folders.keys()]);
});

test("vacuum still reaches a file outside the root when checkpoints have forgotten its tombstone", async () => {
  const location = newTable({ "p=1/a": [1], "../far/b": [2] });
  const far = join(dirname(location), "far");
  const partitions = [
    { values: ["1"], location: "p=1" },
    { values: ["2"], location: far },
  ];
  await convertTable({ location, partitionBy: "p int", partitions, cutover: true });
  await sql(
    location,
    "DELETE FROM TABLE_HERE WHERE p = 2",
    "ALTER TABLE TABLE_HERE SET TBLPROPERTIES (delta.deletedFileRetentionDuration = 'interval 0 seconds', delta.checkpointInterval = 1)",
  );
  for (const name of logNames(location)) if (Number.parseInt(name, 10) < 2) rmSync(join(location, "_delta_log", name));
  const checkpoint = join(location, "_delta_log", `${"2".padStart(20, "0")}.checkpoint.parquet`);
  expect(await python("pq.read_table(checkpoint)['remove'].drop_null().to_pylist()", { checkpoint })).toEqual([]);
  expect((await vacuum({ location })).heldBack).toEqual([
    { location: `${far}/b`, reason: "a version inside the retention needs it" },
  ]);
  await vacuum({ location, apply: true, retentionHours: 0 });
  expect([existsSync(`${far}/b`), await idsIn("spark", location)]).toEqual([false, [1]]);
});

test("Spark reads widened, mapped and zone-less columns that later syncs brought, and skips files by our bounds", async () => {
  const location = scratch();
  const allowFeatures = ["columnMapping", "timestampNtz", "typeWidening"] as const;
  for (const columns of [
    "{'id': pa.array([1], pa.int32()), 'l': pa.array([[1]], pa.list_(pa.int32())), 'd': pa.array([1], pa.decimal128(6, 0))}",
    "{'id': [2**40], 'l': [[2**40]], 'd': pa.array([2], pa.decimal128(8, 2)), 'a b': pa.array([0], pa.timestamp('us'))}",
  ]) {
    await python(`write_parquet(f"{location}/{len(os.listdir(location))}", ${columns})`, { location });
    await convertTable({ location, allowFeatures });
  }
  expect(await query("spark", location)).toEqual([
    { id: 1, l: [1], d: "1.00", "a b": null },
    { id: 2 ** 40, l: [2 ** 40], d: "2.00", "a b": "1970-01-01 00:00:00" },
  ]);
  expect(await python("len(spark().read.format('delta').load(location).where('id > 5').inputFiles())")).toBe(1);
});

test("verify finds what delta-rs's converter gets wrong", async () => {
  const location = scratch();
  await python(
    `
    from deltalake import convert_to_deltalake
    write_parquet(f"{location}/a.parquet", {"x": [1.0, float("nan")]})
    write_parquet(f"{location}/000000_0", {"x": [2.0]})
    convert_to_deltalake(location)`,
    { location },
  );
  expect((await verify({ location, deep: true })).findings).toMatchObject([
    { code: "FILE_NOT_IN_LOG", location: `${location}/000000_0` },
    { code: "STATISTICS_WRONG", message: expect.stringContaining("NaN") },
  ]);
});

test("a stream takes new files and stops at a replaced one, and no version lacks the file", async () => {
  const location = newTable({ "p=1/a b": [1, 2], "p=1/stays": [3] });
  const work = scratch();
  const stream = () =>
    python(
      `
      spark()._jvm.org.apache.spark.sql.delta.DeltaLog.clearCache()
      writer = spark().readStream.format("delta").load(location).writeStream.format("json").trigger(availableNow=True)
      writer.option("checkpointLocation", f"{work}/state").start(f"{work}/out").awaitTermination()
      sorted(row.id for row in spark().read.json(f"{work}/out").collect())`,
      { location, work },
    );
  await convertTable({ location });
  expect(await stream()).toEqual([1, 2, 3]);
  await convertTable({ location: put(location, { "p=2/new": [4] }) });
  expect(await stream()).toEqual([1, 2, 3, 4]);

  expect((await convertTable({ location: put(location, { "p=1/a b": [1, 2, 5] }) })).version).toBe(2);
  await expect(stream()).rejects.toThrow("DELTA_SOURCE_TABLE_IGNORE_CHANGES");
  for (const reader of ["spark", "delta-rs", "duckdb"] as const)
    expect(await idsIn(reader, location)).toEqual([1, 2, 3, 4, 5]);

  // The tombstone must lead no vacuum to the file itself.
  await convertTable({ location, cutover: true });
  await deltaRs(location, "delta.vacuum(retention_hours=0, dry_run=False, enforce_retention_duration=False)");
  await sql(
    location,
    "SET spark.databricks.delta.retentionDurationCheck.enabled = false",
    "VACUUM TABLE_HERE RETAIN 0 HOURS",
  );
  await vacuum({ location, apply: true, retentionHours: 0 });
  expect(await idsIn("spark", location)).toEqual([1, 2, 3, 4, 5]);
});

test("every reader opens a log that we have cleaned, and Spark accepts its pair of retentions", async () => {
  const location = newTable({});
  const none = "interval 0 seconds";
  const properties = {
    "delta.checkpointInterval": "2",
    "delta.logRetentionDuration": none,
    "delta.deletedFileRetentionDuration": none,
  };
  for (let id = 0; id < 6; id++) {
    rmSync(join(location, `${id - 2}`), { force: true });
    await convertTable({ location: put(location, { [id]: [id] }), properties });
  }
  expect(Number.parseInt(logNames(location)[0], 10)).toBe(4);
  for (const reader of ["spark", "delta-rs", "duckdb"] as const) expect(await idsIn(reader, location)).toEqual([4, 5]);
  await sql(location, `CREATE TABLE cleaned USING DELTA LOCATION '${location}'`, "CREATE TABLE copy LIKE cleaned");
});

test.each([41, 42])("the plan names the readers that cannot open structs %i deep, if any", async (depth) => {
  const location = scratch();
  await python(
    `
    value = functools.reduce(lambda inner, _: {"a": inner}, range(depth), 1)
    write_parquet(f"{location}/f", {"id": [1], "s": [value]}, store_schema=False)`,
    { location, depth },
  );
  const warned = warningsOf(await convertTable({ location })).includes("READER_NESTING_TOO_DEEP");
  const opens = (reader: Reader) =>
    idsIn(reader, location).then(
      () => true,
      () => false,
    );
  expect([warned, await opens("delta-rs"), await opens("duckdb"), await opens("spark")]).toEqual([
    depth > 41,
    !warned,
    !warned,
    true,
  ]);
});
