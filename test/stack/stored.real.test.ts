import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { LocalCatalog } from "../../core/catalogs/local.js";
import { openStorage } from "../../core/storage/open.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { sql } from "../../scripts/postgres.js";
import { parquet } from "../convert/support.js";
import { usePostgres, withReaders } from "../ingest/support.js";
import { root, scratch } from "../support/paths.js";
import { filesUnder, newProject } from "../support/project.js";
import { python, query } from "../support/python.js";
import { startMoto } from "../support/servers.js";

// What one `up` of the sample's manifest left: Pulumi's state, the embedded catalog and the tables.
const sample = join(root, "test/fixtures/stored/stack-1");
const storage = openStorage();
const ids = async (table: string) =>
  (await query("delta-rs", `s3://lake/${table}`, "SELECT id FROM t ORDER BY 1")).map(({ id }) => id);

let moto: Awaited<ReturnType<typeof startMoto>>;
let project: Awaited<ReturnType<typeof newProject>>;

const postgres = usePostgres();

/** A project on the sample, whose files replace those of the bucket. */
async function restore(folder: string, env = {}) {
  for await (const files of storage.list("s3://lake")) await storage.delete(files.map(({ location }) => location));
  for (const file of filesUnder(join(folder, "bucket"))) {
    await storage.write(`s3://lake/${relative(join(folder, "bucket"), file)}`, readFileSync(file));
  }
  const restored = await newProject(env);
  cpSync(join(folder, "project"), restored.folder, { recursive: true });
  cpSync(join(folder, "lakeshift"), restored.path(".lakeshift"), { recursive: true });
  return restored;
}

beforeAll(async () => {
  moto = await startMoto();
  await python("aws('s3').create_bucket(Bucket='lake') and None");
  project = await restore(sample);
});
afterAll(() => moto.stop());

test("a newer format is refused, and left as it is", async () => {
  const location = "s3://lake/mirroring";
  const commit = `${location}/_delta_log/${"1".padStart(20, "0")}.json`;
  const first = `${await storage.read(commit.replace("1.json", "0.json"))}`;
  const metadata = first.split("\n").find((line) => line.startsWith('{"metaData"'));
  await storage.write(commit, Buffer.from(`${metadata?.replace('formatVersion":"1"', 'formatVersion":"2"')}\n`));
  await expect(convertTable({ location })).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
  await storage.delete([commit]);

  const folder = scratch();
  cpSync(join(sample, "lakeshift/catalog"), folder, { recursive: true });
  for (const file of filesUnder(folder)) {
    writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), formatVersion: 2 }));
  }
  await expect(new LocalCatalog(folder).listTables("main")).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
});

test("a stack in format 1 opens unchanged, is updated, and is destroyed", async () => {
  const catalog = new LocalCatalog(project.path(".lakeshift/catalog"));
  expect(await catalog.getGrants("main.sample.mirroring")).toEqual({ analysts: ["SELECT"] });
  // The sample leaves out the translated modules, which change with the translator.
  const preview = await project.run("preview");
  expect(preview.changes).toEqual({ procedures: "update" });

  await storage.write("s3://lake/mirroring/day=2024-05-02/2.parquet", parquet([2]));
  await storage.write("s3://lake/feed/2.csv", Buffer.from("id\n2\n"));
  expect(await project.run("up")).toMatchObject({
    code: 0,
    changes: { "main.sample.mirroring": "update", "main.sample.fed": "update", procedures: "update" },
  });
  for (const table of ["mirroring", "fed"]) expect(await ids(table)).toEqual([1, 2]);
  expect(await storage.stat("s3://lake/jobs/tidy.py")).toBeDefined();

  await python("delta_table('s3://lake/retired').delete('id = 1')");
  expect(await project.run("destroy")).toMatchObject({ code: 0 });
  expect((await catalog.listTables("main")).map(({ name }) => name)).toEqual(["main.sample.fed"]);
  expect((await storage.listFolder("s3://lake/mirroring/_delta_log")).files).toEqual([]);
  expect(await storage.stat("s3://lake/retired/1.parquet")).toBeUndefined();
  expect(await ids("retired")).toEqual([2]);
});

// Four runs of `up` left this sample. Its sources then changed, and `plan.json` is the preview of `reviewed.yaml`.
test("a stack with a history opens, takes a plan whose risks have no codes, and is destroyed", async () => {
  const second = join(root, "test/fixtures/stored/stack-2");
  await sql(postgres.url, readFileSync(join(second, "state.sql"), "utf8"));
  const { run, read, write, path } = await restore(second, { SAMPLE_STATE: postgres.url });
  const changed = (...names: string[]) => Object.fromEntries(names.map((name) => [`main.sample.${name}`, "update"]));
  const pending = { ...changed("shrinks", "unseen", "widens"), "sample.fed": "update" };
  expect((await run("preview", "--fail-on-drift")).changes).toEqual(pending);

  write("manifests/tables.yaml", read("reviewed.yaml"));
  await storage.delete(["s3://lake/unseen/2.parquet"]);
  await storage.write("s3://lake/synced/6.parquet", await storage.read("s3://lake/synced/5.parquet"));
  for (const id of [6, 7])
    await storage.write(`s3://lake/unseen/${id}.parquet`, await storage.read("s3://lake/unseen/3.parquet"));
  await withReaders(`
    from pyiceberg.catalog.glue import GlueCatalog
    aws("glue").create_database(DatabaseInput={"Name": "d"})
    keys = [it["Key"] for it in aws("s3").list_objects_v2(Bucket="lake", Prefix="ice/metadata/")["Contents"]]
    newest = max(key for key in keys if key.endswith(".metadata.json"))
    glue = GlueCatalog("glue", aws("glue"), **{"s3.endpoint": ENDPOINT, "s3.region": "us-east-1"})
    glue.register_table("d.ice", f"s3://lake/{newest}").append(pa.table({"id": [2]}))
  `);
  const up = await run("up", "--plan", "plan.json");
  expect(up.changes).toEqual({
    ...pending,
    ...changed("ice", "synced", "regranted", "other", "retires"),
    "main.sample.leaves": "delete",
    "main.sample.unseen": "PLAN_NOT_REVIEWED",
  });
  expect(up.of("main.sample.unseen").problem.reason).toContain("did not show this: removes 2 files");
  const rows = { ice: [1, 2], synced: [4, 5, 5, 20, 21], shrinks: [3, 20, 21], widens: [1, 2], retires: [1] };
  for (const [table, expected] of Object.entries(rows)) expect(await ids(table), table).toEqual(expected);
  expect(await query("delta-rs", "s3://lake/typed")).toEqual([{ z: "x", a: "y" }]);
  const hint = await storage.read("s3://lake/fed/metadata/version-hint.text");
  const fed = { location: `s3://lake/fed/metadata/v${hint}.metadata.json` };
  expect(await withReaders("rows_of(read_table('pyiceberg', location))", fed)).toEqual([{ id: 1 }, { id: 22 }]);
  expect(await sql(postgres.url, "SELECT 1 FROM lakeshift.ingestions")).toHaveLength(1);

  expect(await run("destroy")).toMatchObject({ code: 0, report: { totals: { leaving: 10 } } });
  expect(await new LocalCatalog(path(".lakeshift/catalog")).listTables("main")).toEqual([]);
  expect((await storage.listFolder("s3://lake/synced/_delta_log")).files).toEqual([]);
  expect(await ids("shrinks")).toEqual(rows.shrinks);
});
