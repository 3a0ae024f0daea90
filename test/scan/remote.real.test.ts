import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { delta, iceberg } from "../../core/scan/index.js";
import { openStorage } from "../../core/storage/open.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { collect } from "../storage/contract.js";
import { azureRoot, startAzurite } from "../support/azurite.js";
import { type FaultProxy, type Seen, s3Error, startFaultProxy } from "../support/fault-proxy.js";
import { scratch } from "../support/paths.js";
import { python, query } from "../support/python.js";
import { startMoto } from "../support/servers.js";
import { byWorkItems, convertIceberg } from "./support.js";

const always = { times: Infinity };
const json = (body: unknown, status = 200) => ({ status, body: JSON.stringify(body) });
const inGlue = { catalog: { glue: {} }, table: "db.t" };
let moto: Awaited<ReturnType<typeof startMoto>>;
let store: FaultProxy;
let catalog: FaultProxy;

beforeAll(async () => {
  moto = await startMoto();
  [store, catalog] = [await startFaultProxy(moto.url), await startFaultProxy("http://127.0.0.1")];
  await python(`
    import datetime, decimal
    from pyiceberg.catalog.glue import GlueCatalog
    aws("s3").create_bucket(Bucket="lake")
    glue = GlueCatalog("glue", **{"s3.endpoint": ENDPOINT, "client.region": "us-east-1"})
    glue.create_namespace("db")
    def rows(id, name="label"):
        return pa.table({"id": [id, 2**62 + id], name: ["é" * 40, None], "ratio": [float("nan"), 1.5], "day": [datetime.date(1969, 12, 31)] * 2,
                         "price": pa.array([decimal.Decimal("-0.05"), 7], pa.decimal128(20, 2)), "at": pa.array([-1, 1001], pa.timestamp("us", "UTC"))})
    table = glue.create_table("db.t", rows(0).schema, location="s3://lake/t")
    table.update_spec().add_identity("day").commit()
    table.append(rows(1))
    table.update_schema().rename_column("label", "title").commit()
    table.append(rows(2, "title"))`);
});
beforeEach(() => {
  store.clear();
  catalog.clear();
});
afterAll(() => {
  for (const server of [store, catalog, moto]) server.stop();
});

test("converts a Glue table on S3 with the manifests' statistics, and reads only new footers after that", async () => {
  const storage = openStorage({ s3: { endpoint: store.url } });
  await convertIceberg(inGlue, { storage });
  const commit = String(await storage.read(`s3://lake/t/_delta_log/${"0".repeat(20)}.json`))
    .trim()
    .split("\n");
  const stats = commit.flatMap((line) => JSON.parse(line).add?.stats ?? []).sort()[0];
  expect(stats).toMatch(/"minValues":\{"id":1,"\w+":"é{16}","price":-0.05,"at":"1969-12-31T23:59:59.999Z"\}/);
  expect(stats).toMatch(
    /"maxValues":\{"id":4611686018427387905,"\w+":"é{15}ê","price":7.00,"at":"1970-01-01T00:00:00.002Z"\}/,
  );

  await python("table.append(rows(3, 'title'))");
  store.clear();
  expect((await convertIceberg(inGlue, { storage })).plan?.added.files).toBe(1);
  expect(store.requests.filter(({ url }) => url.includes("/data/"))).toHaveLength(1);
  const sql = "SELECT id FROM t WHERE title IS NOT NULL AND price < 0 ORDER BY 1";
  expect(await query("delta-rs", "s3://lake/t", sql)).toEqual([{ id: 1 }, { id: 2 }, { id: 3 }]);
  await expect(convertTable({ location: "s3://lake/t" })).rejects.toMatchObject({ code: "SOURCE_KIND_CHANGED" });
});

/** Iceberg's reference server neither signs in nor vends, so this one follows the REST specification for both. */
async function serveCatalog() {
  const location = await python("table.metadata_location");
  const metadata = await openStorage().read(location);
  const issued = { tokens: 0, keys: 0 };
  const grant = ({ body }: Seen) =>
    String(body).includes("client_id=me&client_secret=s%3A1")
      ? json({ access_token: `token-${++issued.tokens}`, expires_in: 3600 })
      : json({ error: "invalid_client", error_description: String(body) }, 401);
  const load = () => {
    const keys = { "s3.access-key-id": `VENDED${++issued.keys}`, "s3.secret-access-key": "secret" };
    const scopes = [
      { prefix: "s3", config: { ...keys, "s3.access-key-id": "WIDE" } },
      { prefix: "s3://lake/t/", config: keys },
    ];
    const rest = JSON.stringify({
      "metadata-location": location,
      config: { "s3.endpoint": store.url },
      "storage-credentials": scopes,
    });
    return { status: 200, body: `{"metadata":${metadata},${rest.slice(1)}` };
  };
  catalog.inject(/POST \/v1\/oauth\/tokens/, grant, always);
  catalog.inject(({ headers }) => headers.authorization !== `Bearer token-${issued.tokens}`, json({}, 401), always);
  catalog.inject(/GET \/v1\/config\?warehouse=w/, json({ overrides: { prefix: "p/q" } }), always);
  catalog.inject(/GET \/v1\/p\/q\/namespaces\/a%1Fb\/tables\/t/, load, always);
  catalog.inject(/./, { status: 404, body: "<html>Not found</html>" }, always);
  return (signIn: object) => ({ catalog: { rest: catalog.url, warehouse: "w", ...signIn }, table: "a.b.t" });
}

const keysUsed = () => [
  ...new Set(store.requests.map(({ headers }) => /=(\w+)/.exec(`${headers.authorization}`)?.[1])),
];

test("signs in by OAuth2, and reads with vended credentials that it renews and keeps out of work items", async () => {
  const options = (await serveCatalog())({ credential: "me:s:1" });
  store.inject(/GET/, s3Error(400, "ExpiredToken"), { skip: 1 });
  expect(await collect(iceberg.listFiles(options))).toEqual(await byWorkItems.iceberg(inGlue));
  expect(keysUsed()).toEqual(["VENDED1", "VENDED2"]);
  expect(JSON.stringify(await iceberg.getSnapshotInfo(options))).not.toMatch(/VENDED|secret|token/);
});

test("takes a bearer token, and lets the caller's storage credentials win", async () => {
  const storage = { s3: { accessKeyId: "MINE", secretAccessKey: "x" } };
  await byWorkItems.iceberg({ ...(await serveCatalog())({ token: "token-0" }), storage });
  expect(keysUsed()).toEqual(["MINE"]);
});

test("a refusal shows no secret, and a stray 404 does not prove that the table is gone", async () => {
  const table = await serveCatalog();
  const denied = await iceberg.readSchema(table({ credential: "me:hunter2" })).catch(String);
  expect(denied).toMatch(/invalid_client.*ICEBERG_CATALOG_DENIED/);
  expect(denied).not.toContain("hunter2");
  const elsewhere = iceberg.readSchema({ ...table({ token: "token-0" }), table: "a.other" });
  await expect(elsewhere).rejects.toMatchObject({ code: "ICEBERG_CATALOG_FAILED" });
});

test("converts on Azure, where one of several syncs wins each version", async () => {
  const { azure, createContainer, stop } = await startAzurite();
  await createContainer();
  const [storage, local, location] = [openStorage({ azure }), scratch(), `${azureRoot}/events`];
  for (const id of [1, 2]) {
    await python("write_parquet(f'{local}/day=a b/{id}.parquet', {'id': [id]})", { local, id });
    await storage.write(`${location}/day=a b/${id}.parquet`, await storage.read(`${local}/day=a b/${id}.parquet`));
    const results = await Promise.all([1, 2, 3].map(() => convertTable({ location, storage })));
    expect(results.filter(({ committed }) => committed)).toMatchObject([{ version: id - 1, files: id }]);
  }
  expect(await collect(delta.listFiles({ location, storage: { azure } }))).toHaveLength(2);
  // A copy, because the log's paths are relative and the emulator's address is not one that readers take.
  for (const file of (await storage.listFolder(`${location}/_delta_log`)).files) {
    await storage.write(local + file.location.slice(location.length), await storage.read(file.location));
  }
  stop();
  expect(await query("delta-rs", local)).toEqual([1, 2].map((id) => ({ id, day: "a b" })));
});
