import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { LocalCatalog } from "../../core/catalogs/local.js";
import { openStorage } from "../../core/storage/open.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { parquet } from "../convert/support.js";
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

beforeAll(async () => {
  moto = await startMoto();
  await python("aws('s3').create_bucket(Bucket='lake') and None");
  for (const file of filesUnder(join(sample, "bucket"))) {
    await storage.write(`s3://lake/${relative(join(sample, "bucket"), file)}`, readFileSync(file));
  }
  project = await newProject();
  cpSync(join(sample, "project"), project.folder, { recursive: true });
  cpSync(join(sample, "lakeshift"), project.path(".lakeshift"), { recursive: true });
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
