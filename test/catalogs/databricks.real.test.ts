import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { openCatalog, storageFor } from "../../core/catalogs/open.js";
import { openListing } from "../../core/sources/listings/open.js";
import { openStorage } from "../../core/storage/open.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { type FaultProxy, isWrite, type Seen, s3Error, startFaultProxy } from "../support/fault-proxy.js";
import { scratch } from "../support/paths.js";
import { python, query } from "../support/python.js";
import { startMoto } from "../support/servers.js";
import { SECRETS, startDatabricks } from "../support/unity/server.js";

let moto: Awaited<ReturnType<typeof startMoto>>;
let databricks: Awaited<ReturnType<typeof startDatabricks>>;
let s3: FaultProxy;

const unity = (more = {}) => ({ unity: { host: databricks.url, token: SECRETS.token, ...more } });
const addFile = (location: string, id: number, more = {}) =>
  python("write_parquet(location, {'id': [id], **more})", { location, id, more });
const ids = async (location: string) => (await query("delta-rs", location)).map(({ id }: { id: number }) => id);

beforeAll(async () => {
  moto = await startMoto();
  await python("for name in ('lake', 'inventory'): aws('s3').create_bucket(Bucket=name)");
  s3 = await startFaultProxy(moto.url);
  databricks = await startDatabricks({
    storage: openStorage({ s3: { endpoint: moto.url, accessKeyId: "uc", secretAccessKey: "uc" } }),
  });
});
afterEach(() => void [s3.clear(), vi.unstubAllEnvs()]);
afterAll(() => void [databricks?.stop(), s3?.stop(), moto?.stop()]);

test.for(["REST", "SQL"])("the official SDK reads a table that was registered by %s and then evolved", async (way) => {
  const location = `s3://lake/${way}/orders`;
  const to = `main.by_${way.toLowerCase()}.orders`;
  const options = {
    location,
    to,
    catalog: openCatalog(unity(way === "SQL" ? { warehouseId: "warehouse" } : {})),
    partitionBy: "day date",
    manager: { stack: "lake/prod", resource: "orders" },
    grants: { analysts: ["SELECT"] },
    properties: { team: "sales" },
    comment: "All orders",
    owner: "data-platform",
  };
  await addFile(`${location}/day=2024-01-01/0`, 1);
  await convertTable(options);
  await addFile(`${location}/day=2024-01-02/0`, 2, { tags: [["a"]] });
  expect((await convertTable(options)).plan).toMatchObject({ action: "sync", phase: "mirroring" });
  expect((await convertTable(options)).plan).toMatchObject({
    action: "none",
    phase: "mirroring",
    registration: { action: "none" },
  });

  const seen = await python(
    `
    from databricks.sdk import WorkspaceClient
    client = WorkspaceClient(host=host, client_id=secrets["clientId"], client_secret=secrets["clientSecret"])
    table = client.tables.get(name)
    {
        **table.as_dict(),
        "listed": [it.full_name for it in client.tables.list(table.catalog_name, table.schema_name)],
        "grants": [it.as_dict() for it in client.grants.get("table", name, page_token="1").privilege_assignments],
    }`,
    { host: databricks.url, secrets: SECRETS, name: to },
  );
  expect(seen).toMatchObject({
    table_type: "EXTERNAL",
    data_source_format: "DELTA",
    storage_location: location,
    owner: "data-platform",
    properties: { team: "sales", "lakeshift.entry.stack": "lake/prod" },
    listed: [to],
    grants: [{ principal: "analysts", privileges: ["SELECT"] }],
  });
  const columns = seen.columns.map((it: Record<string, unknown>) => [
    it.name,
    it.type_name,
    it.type_text,
    it.partition_index,
  ]);
  expect(columns.sort()).toEqual([
    ["day", "DATE", "date", 0],
    ["id", "LONG", "bigint", undefined],
    ["tags", "ARRAY", "array<string>", undefined],
  ]);
  expect(await ids(seen.storage_location)).toEqual([1, 2]);
});

test("a table converts with Databricks sign-in alone, on credentials that expire meanwhile", async () => {
  const location = "s3://lake/vended/orders";
  for (const id of [1, 2, 3]) await addFile(`${location}/k=${id}/0`, id);
  vi.stubEnv("AWS_ENDPOINT_URL", s3.url);
  for (const name of ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]) vi.stubEnv(name, undefined);
  const { vended } = databricks.workspace;
  const leaseOf = ({ headers }: Seen) =>
    vended.find(({ sessionToken }) => sessionToken === headers["x-amz-security-token"]);
  const mayNot = (seen: Seen) => !leaseOf(seen) || (isWrite(seen) && leaseOf(seen)?.operation === "PATH_READ");
  s3.inject(mayNot, s3Error(403, "AccessDenied"), { times: 100 });
  const own = () => vended.filter(({ url }) => url === location);
  s3.inject((seen) => leaseOf(seen) === own()[0], s3Error(400, "ExpiredToken"), { skip: 2, times: 100 });

  const spec = unity({ vendCredentials: true });
  const options = { location, to: "main.vended.orders", catalog: openCatalog(spec), storage: storageFor(spec) };
  await convertTable({ ...options, dryRun: true });
  expect(own().map(({ operation }) => operation)).toEqual(["PATH_READ", "PATH_READ"]);
  await convertTable(options);
  // The logs of the catalog's other tables are read for overlaps, so only the right to write is this table's alone.
  const writable = vended.filter(({ operation }) => operation !== "PATH_READ");
  expect(new Set(writable.map(({ url }) => url))).toEqual(new Set([location]));
  expect(await ids(location)).toEqual([1, 2, 3]);

  databricks.workspace.vendedLifetimeMs = 0;
  const [storage, before] = [storageFor(spec), vended.length];
  await storage.listFolder(location);
  await storage.listFolder(location);
  expect(vended.length).toBeGreaterThan(before + 1);
});

const WRITE_INVENTORY = `
  import csv, gzip, hashlib
  from urllib.parse import quote_plus
  objects = aws("s3").list_objects_v2(Bucket="lake")["Contents"]
  text, buffer = io.StringIO(), io.BytesIO()
  if form == "S3 Inventory in CSV":
      rows = [["lake", quote_plus(it["Key"], safe="/"), it["Size"], it["LastModified"].isoformat()] for it in objects]
      csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
      data = gzip.compress(text.getvalue().encode())
  elif form == "JSON Lines":
      data = "".join(json.dumps({"file_path": "s3://lake/" + it["Key"], "size": it["Size"]}) + "\\n" for it in objects).encode()
  else:
      rows = [{"bucket": "lake", "key": it["Key"], "size": it["Size"], "last_modified_date": it["LastModified"]} for it in objects]
      pq.write_table(pa.Table.from_pylist(rows), buffer, coerce_timestamps="ms", row_group_size=2)
      data = buffer.getvalue()
  if form == "JSON Lines":
      put(f"s3://inventory/{folder}/files.jsonl", data)
  else:
      put(f"s3://inventory/{folder}/data/0", data)
      manifest = json.dumps({
          "destinationBucket": "arn:aws:s3:::inventory", "fileFormat": form.split()[-1], "fileSchema": "Bucket, Key, Size, LastModifiedDate",
          "files": [{"key": f"{folder}/data/0", "size": len(data), "MD5checksum": hashlib.md5(data).hexdigest()}]}).encode()
      put(f"s3://inventory/{folder}/2024-01-01T01-00Z/manifest.json", manifest)
      put(f"s3://inventory/{folder}/2024-01-01T01-00Z/manifest.checksum", hashlib.md5(manifest).hexdigest().encode())`;

test.for(["S3 Inventory in CSV", "S3 Inventory in Parquet", "JSON Lines"])(
  "a table converts from %s, and a stale one removes nothing that exists",
  async (form) => {
    const folder = form.replaceAll(" ", "-");
    const location = `s3://lake/${folder}`;
    await addFile(`${location}/k=a%2Fb/x y+1`, 1);
    await addFile(`${location}/k=c/0`, 2);
    await python(WRITE_INVENTORY, { form, folder });
    await addFile(`${location}/k=d/0`, 3);
    vi.stubEnv("LAKESHIFT_CACHE_DIR", scratch());
    const listing = openListing({ inventory: `s3://inventory/${folder}` }, openStorage());

    await convertTable({ location, listing });
    expect(await query("delta-rs", location)).toEqual([
      { id: 1, k: "a/b" },
      { id: 2, k: "c" },
    ]);
    await convertTable({ location });
    expect((await convertTable({ location, listing })).committed).toBe(false);
    expect(await ids(location)).toEqual([1, 2, 3]);
  },
);
