import { existsSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { iceberg } from "../../core/scan/index.js";
import type { TablePlan } from "../../core/sync/plan.js";
import { vacuum } from "../../core/sync/vacuum/vacuum.js";
import { collect } from "../storage/contract.js";
import { startHiveMetastore } from "../support/hive-metastore.js";
import { startIcebergRest } from "../support/iceberg-rest.js";
import { python, query, type Reader } from "../support/python.js";
import { startMoto } from "../support/servers.js";
import { byWorkItems, convertIceberg } from "./support.js";

let servers: { stop(): void }[];
let catalogs: Record<"rest" | "hive" | "glue", iceberg.CatalogSpec>;

beforeAll(async () => {
  const [rest, hive, moto] = await Promise.all([startIcebergRest(), startHiveMetastore(), startMoto()]);
  servers = [rest, hive, moto];
  catalogs = { rest: { rest: rest.url }, hive: { hive: hive.uri }, glue: { glue: {} } };
  await python(
    `
    settings = {"spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension,org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions"}
    for kind, uri in uris.items():
        name = f"spark.sql.catalog.{kind}"
        settings |= {name: "org.apache.iceberg.spark.SparkCatalog", f"{name}.type": kind, f"{name}.uri": uri, f"{name}.cache-enabled": "false"}
    settings |= {"spark.sql.catalog.rest.io-impl": "org.apache.iceberg.hadoop.HadoopFileIO", "spark.hadoop.iceberg.engine.hive.lock-enabled": "false"}
    settings["spark.sql.catalog.hive.warehouse"] = os.getcwd()
    session = spark(("iceberg-spark",), tuple(settings.items()))

    def java_table(name):
        return session._jvm.org.apache.iceberg.spark.Spark3Util.loadIcebergTable(session._jsparkSession, name)

    def planned(name):
        tasks = session._jvm.org.apache.iceberg.relocated.com.google.common.collect.Lists.newArrayList(java_table(name).newScan().planFiles())
        path = lambda file: "/" + file.location().removeprefix("file:").lstrip("/")
        return sorted([path(task.file()), task.file().recordCount(), sorted(map(path, task.deletes()))] for task in tasks)`,
    { uris: { rest: rest.url, hive: hive.uri } },
  );
  await sql("CREATE NAMESPACE rest.db; CREATE NAMESPACE hive.db");
});
afterAll(() => {
  for (const server of servers) server.stop();
});

const sql = (script: string) => python("[session.sql(part) for part in script.split(';')][-1].toArrow()", { script });
const inRest = (table: string) => ({ catalog: catalogs.rest, table: `db.${table}` });

async function expectSameFiles(options: iceberg.TableOptions, sparkName: string) {
  const files = await byWorkItems.iceberg(options);
  const ours = files.map((it) => [it.path, it.recordCount, (it.deleteFiles ?? []).map(({ path }) => path).sort()]);
  expect(ours.sort()).toEqual(await python("planned(name)", { name: sparkName }));
  return files;
}

async function expectSameRows(
  location: string,
  sparkName: string,
  readers: Reader[] = ["spark", "delta-rs", "duckdb"],
) {
  const expected = await sql(`SELECT * FROM ${sparkName} ORDER BY 1`);
  for (const reader of readers) expect.soft(await query(reader, location), reader).toEqual(expected);
}

test.each([
  ["hive", 2, "position"],
  ["rest", 3, "vector"],
] as const)("%s, version %d: renames, a changed spec and merge-on-read deletes", async (kind, version, deletes) => {
  const name = `${kind}.db.clicks`;
  await sql(`
    CREATE TABLE ${name} (id long, site string, ts timestamp) USING iceberg PARTITIONED BY (site)
      TBLPROPERTIES ('format-version' = '${version}', 'write.delete.mode' = 'merge-on-read');
    INSERT INTO ${name} VALUES (1, 'a b', timestamp'2024-01-01'), (2, 'a b', timestamp'2024-01-01'), (3, null, null);
    ALTER TABLE ${name} RENAME COLUMN site TO host;
    ALTER TABLE ${name} ADD PARTITION FIELD days(ts);
    DELETE FROM ${name} WHERE id = 1;
    INSERT INTO ${name} VALUES (4, 'a b', timestamp'2024-03-09 13:00:00')`);
  const spec = { catalog: catalogs[kind], table: "db.clicks" };
  const files = await expectSameFiles(spec, name);
  expect(files.flatMap((it) => it.deleteFiles ?? [])).toMatchObject([{ kind: deletes, recordCount: 1 }]);
  expect(files.map((it) => Object.values(it.partitionValues))).toContainEqual(["a b", "2024-03-09"]);

  const snapshots = await iceberg.listSnapshots(spec);
  const ids = await sql(`SELECT string(snapshot_id) AS id FROM ${name}.snapshots ORDER BY committed_at`);
  expect(snapshots.map(({ snapshotId }) => ({ id: snapshotId }))).toEqual(ids);
  const first = { ...spec, snapshotId: ids[0].id };
  expect(await collect(iceberg.listFiles(first))).toHaveLength(2);
  expect((await iceberg.readSchema(first)).fields[1]?.name).toBe("site");
  await expect(iceberg.readSchema({ ...spec, table: "db.none" })).rejects.toMatchObject({ code: "SOURCE_NOT_FOUND" });

  await python(
    `
    aws("glue").create_database(DatabaseInput={"Name": kind})
    parameters = {"table_type": "ICEBERG", "metadata_location": java_table(name).operations().current().metadataFileLocation()}
    aws("glue").create_table(DatabaseName=kind, TableInput={"Name": "clicks", "Parameters": parameters})`,
    { kind, name },
  );
  await expectSameFiles({ catalog: catalogs.glue, table: `${kind}.clicks` }, name);

  // The command in the refusal must be one that clears the way.
  const refusal = await convertIceberg(spec).catch((error) => error.problem);
  expect(refusal).toMatchObject({ code: "ICEBERG_DELETE_FILES", files: [{}] });
  await sql(/CALL .*\)\)/.exec(refusal.next)?.[0].replace("system.", `${kind}.system.`) as string);
  const { location, plan } = await convertIceberg(spec);
  expect(plan?.partitionBy).toEqual(["host"]);
  await expectSameRows(location, name);
});

const misread = (plan?: TablePlan) => plan?.warnings.find(({ code }) => code === "READER_DUCKDB_RENAMES")?.message;

test("mirrors renames, swapped names, a dropped and re-added column and a change of partitioning", async () => {
  const name = "rest.db.orders";
  await sql(`
    CREATE TABLE ${name} (id long, a string, b string, note string, \`the shop\` string, s struct<x: int, y: array<struct<z: int>>>)
      USING iceberg PARTITIONED BY (\`the shop\`, bucket(2, id));
    INSERT INTO ${name} VALUES (1, 'a1', 'b1', 'old', 'north', struct(1, array(struct(2))))`);
  const { location, plan } = await convertIceberg(inRest("orders"));
  expect(plan?.partitionBy).toEqual(["the shop"]);
  expect((await convertIceberg(inRest("orders"))).committed).toBe(false);
  expect(misread(plan)).toBeUndefined();
  await expectSameRows(location, name, ["duckdb"]);

  const alter = `ALTER TABLE ${name}`;
  await sql(`
    ${alter} RENAME COLUMN a TO t; ${alter} RENAME COLUMN b TO a; ${alter} RENAME COLUMN t TO b;
    ${alter} DROP COLUMN note; ${alter} ADD COLUMN note string AFTER a;
    ${alter} RENAME COLUMN \`the shop\` TO shop;
    INSERT INTO ${name} VALUES (2, 'b2', 'a2', 'new', 'south', struct(3, array(struct(4))))`);
  const renamed = await convertIceberg(inRest("orders"));
  expect(renamed.plan).toMatchObject({ added: { files: 1 }, replaced: { files: 0 }, partitionBy: ["shop"] });
  expect(misread(renamed.plan)).toContain("a, b, note, shop");
  expect(renamed.plan?.schemaChanges).toContainEqual({ kind: "respelled", column: "b", from: "a", to: "b" });
  await expectSameRows(location, name, ["spark", "delta-rs"]);
  expect(await query("spark", location, "SELECT id FROM t WHERE b = 'a1' AND note IS NULL")).toEqual([{ id: 1 }]);

  // Delta reads an empty partition value as null, so the column must stop being a partition column.
  await sql(`INSERT INTO ${name} VALUES (3, 'b3', 'a3', 'new', '', null)`);
  expect((await convertIceberg(inRest("orders"))).plan?.partitionBy).toEqual([]);
  await expectSameRows(location, name, ["spark", "delta-rs"]);

  await sql(`
    ${alter} RENAME COLUMN s.x TO w; ${alter} RENAME COLUMN s.y.element.z TO v;
    INSERT INTO ${name} VALUES (4, 'b4', 'a4', 'new', 'west', struct(5, array(struct(6))))`);
  const { plan: nested } = await convertIceberg(inRest("orders"));
  expect(misread(nested)).toContain("s.w, s.y.element.v");
  await expectSameRows(location, name, ["spark", "delta-rs"]);
});

test("void, day and bucket fields are no Delta partitions, and a bucket's number is never a value", async () => {
  const name = "rest.db.transformed";
  await sql(`
    CREATE TABLE ${name} (id long, kind string, ts timestamp) USING iceberg
      PARTITIONED BY (kind, days(ts), bucket(4, id)) TBLPROPERTIES ('format-version' = '1');
    INSERT INTO ${name} VALUES (100, 'a', timestamp'2024-03-09 13:00:00.000001');
    ALTER TABLE ${name} DROP PARTITION FIELD kind;
    INSERT INTO ${name} VALUES (200, 'b', timestamp'1969-12-31 23:59:59')`);
  const { partitionSpec } = await iceberg.getSnapshotInfo(inRest("transformed"));
  expect(partitionSpec.fields.map(({ transform }) => transform)).toEqual(["void", "day", "bucket[4]"]);
  const { location, plan } = await convertIceberg(inRest("transformed"));
  expect(plan?.partitionBy).toEqual([]);
  await expectSameRows(location, name);
});

test("a promoted column needs type widening, and vacuum spares what a snapshot needs", async () => {
  const name = "rest.db.counts";
  await sql(`CREATE TABLE ${name} (id int) USING iceberg; INSERT INTO ${name} VALUES (1)`);
  const { location } = await convertIceberg(inRest("counts"));
  await sql(`ALTER TABLE ${name} ALTER COLUMN id TYPE long; INSERT INTO ${name} VALUES (5000000000)`);
  await expect(convertIceberg(inRest("counts"))).rejects.toMatchObject({ code: "FEATURE_NOT_ALLOWED" });
  await convertIceberg(inRest("counts"), { allowFeatures: ["typeWidening"], cutover: true });
  expect(await query("spark", location, "SELECT id FROM t WHERE id > 0 ORDER BY 1")).toEqual([{ id: 1 }, { id: 5e9 }]);

  const files = (await collect(iceberg.listFiles(inRest("counts")))).map(({ path }) => path).sort();
  await sql(`OPTIMIZE delta.\`${location}\`; SELECT 1`);
  const spared = await vacuum({ location, retentionHours: 0, apply: true });
  expect(spared.heldBack).toEqual(
    files.map((file) => ({ location: file, reason: "the Iceberg table still needs it" })),
  );
  expect(await sql(`SELECT count(*) AS n FROM ${name} WHERE id % 2 < 2`)).toEqual([{ n: 2 }]);

  await sql(`DELETE FROM ${name}`);
  await python("java_table(name).expireSnapshots().expireOlderThan(2**62).cleanExpiredFiles(False).commit()", { name });
  expect((await vacuum({ location, retentionHours: 0, apply: true })).deleted).toHaveLength(2);
  expect(files.filter((file) => existsSync(file))).toEqual([]);
  expect(await sql(`SELECT count(*) AS n FROM ${name}`)).toEqual([{ n: 0 }]);
});

test("files without ids are mapped by name, until a rename makes the files disagree", async () => {
  const name = "rest.db.imported";
  await sql(`CREATE TABLE ${name} (id long, label string) USING iceberg`);
  const { location } = await iceberg.getSnapshotInfo(inRest("imported"));
  await python("write_parquet(f'{location}/hive/a.parquet', {'id': [1], 'label': ['old']})", { location });
  await sql(`
    CALL rest.system.add_files('db.imported', '\`parquet\`.\`${location}/hive\`');
    INSERT INTO ${name} VALUES (2, 'native');
    ALTER TABLE ${name} RENAME COLUMN label TO title`);
  await convertIceberg(inRest("imported"));
  await expectSameRows(location, name);

  await sql(`INSERT INTO ${name} VALUES (3, 'renamed')`);
  await expect(convertIceberg(inRest("imported"))).rejects.toMatchObject({ code: "ICEBERG_COLUMNS_UNMAPPABLE" });
  await sql("CALL rest.system.rewrite_data_files(table => 'db.imported', options => map('rewrite-all', 'true'))");
  await convertIceberg(inRest("imported"), { allowShrink: true });
  await expectSameRows(location, name);
});

test("refuses files that are not Parquet, and reads manifests in every codec", async () => {
  const name = "rest.db.mixed";
  await sql(
    `CREATE TABLE ${name} (id long) USING iceberg TBLPROPERTIES ('write.format.default' = 'avro'); INSERT INTO ${name} VALUES (0)`,
  );
  for (const codec of ["snappy", "zstd", "uncompressed"]) {
    const properties = `'write.format.default' = 'parquet', 'write.manifest.compression-codec' = '${codec}', 'write.avro.compression-codec' = '${codec}'`;
    await sql(`ALTER TABLE ${name} SET TBLPROPERTIES (${properties}); INSERT INTO ${name} VALUES (1)`);
  }
  await expectSameFiles(inRest("mixed"), name);
  await expect(convertIceberg(inRest("mixed"))).rejects.toMatchObject({
    problem: { code: "ICEBERG_NOT_PARQUET", files: [{ reason: "is AVRO" }] },
  });
});
