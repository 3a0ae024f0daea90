import { writeFileSync } from "node:fs";
import { CreateBucketCommand, PutObjectCommand, RestoreObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { afterAll, beforeAll, beforeEach, expect, test, vi } from "vitest";
import { openStorage } from "../../core/storage/open.js";
import type { StorageSettings } from "../../core/storage/settings.js";
import type { Storage } from "../../core/storage/types.js";
import { type Fault, type FaultProxy, type Seen, s3Error, startFaultProxy } from "../support/fault-proxy.js";
import { scratch } from "../support/paths.js";
import { startMoto } from "../support/servers.js";
import { collect, listNames, streamed } from "./contract.js";

const text = Buffer.from("0123456789");
const always = { times: Infinity };
let moto: Awaited<ReturnType<typeof startMoto>>;
let proxy: FaultProxy;
let sdk: S3Client;
let storage: Storage;

beforeAll(async () => {
  moto = await startMoto();
  proxy = await startFaultProxy(moto.url);
  sdk = new S3Client({ endpoint: moto.url, forcePathStyle: true });
  for (const Bucket of ["lake", "careless", "faraway"]) await sdk.send(new CreateBucketCommand({ Bucket }));
  process.env.AWS_ENDPOINT_URL = proxy.url;
  storage = openStorage();
  await storage.create("s3://lake/t/a", text);
});
beforeEach(() => {
  vi.unstubAllEnvs();
  vi.stubEnv("LAKESHIFT_HTTP_TIMEOUT_MS", "2000");
  vi.stubEnv("LAKESHIFT_HTTP_ATTEMPTS", "4");
  proxy.clear();
});
afterAll(() => {
  proxy.stop();
  moto.stop();
});

const faults: [string, Fault][] = [
  ["throttling", s3Error(503, "SlowDown")],
  ["an internal error", s3Error(500, "InternalError")],
  ["a gateway's page", { status: 502, body: "<html>Bad gateway</html>" }],
  ["a reset", "reset"],
  ["a reset inside the body", "cut-body"],
  ["a stall", "stall"],
  ["a stall inside the body", "stall-body"],
];

test.each(faults)("reads, listings and writes outlast %s", async (name, fault) => {
  for (const call of [/list-type/, /GET .*t\/a/, /PUT/]) proxy.inject(call, fault);
  const [names, tail] = await Promise.all([
    listNames(storage, "s3://lake/t"),
    storage.readTail("s3://lake/t/a", 4),
    storage.write(`s3://lake/w/${name}`, text),
  ]);
  expect([names, String(tail.bytes)]).toEqual([["a"], "6789"]);
  expect(proxy.requests.length).toBeGreaterThanOrEqual(5);
  expect(await storage.read(`s3://lake/w/${name}`)).toEqual(text);
});

test("a fault that lasts ends in an error after a bounded number of tries", async () => {
  proxy.inject(/list-type/, s3Error(500, "InternalError"), always);
  proxy.inject(/t\/a/, "cut-body", always);
  await expect(listNames(storage, "s3://lake/t")).rejects.toMatchObject({ code: "STORAGE_FAILED" });
  await expect(storage.read("s3://lake/t/a")).rejects.toMatchObject({ code: "NETWORK_FAILED" });
  expect(proxy.requests).toHaveLength(8);
});

test("waits as long as Retry-After asks", async () => {
  proxy.inject(/GET/, s3Error(503, "SlowDown", { "retry-after": "1" }));
  const started = performance.now();
  await storage.read("s3://lake/t/a");
  expect(performance.now() - started).toBeGreaterThan(950);
});

test.each<[string, Fault]>([
  ["a page that is not a listing", { status: 200, body: "<html>Sign in to the guest network</html>" }],
  ["a listing cut short", { status: 200, body: "<ListBucketResult><IsTruncated>false</IsTruncated><Cont" }],
  ["a lost token", { status: 200, body: "<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>" }],
  ["a bare 404", { status: 404 }],
])("%s is never taken for an empty folder", async (_, fault) => {
  proxy.inject(/list-type/, fault, always);
  await expect(listNames(storage, "s3://lake/t")).rejects.toMatchObject({ name: "LakeshiftError" });
});

test("goes on after an empty page that carries a token", async () => {
  const more = "<IsTruncated>true</IsTruncated><NextContinuationToken>a+b/c=</NextContinuationToken>";
  proxy.inject(/continuation-token=a%2Bb%2Fc%3D/, (seen, forward) =>
    forward({ url: seen.url.replace(/continuation-token=[^&]*&/, "") }),
  );
  proxy.inject(/list-type/, { status: 200, body: `<ListBucketResult>${more}</ListBucketResult>` });
  expect(await listNames(storage, "s3://lake/t")).toEqual(["a"]);
  expect(proxy.requests).toHaveLength(2);
});

test("a commit whose reply is lost is reported as existing, and is written once", async () => {
  proxy.inject(/PUT .*lost/, "lose-reply");
  expect(await storage.create("s3://lake/c/lost", text)).toBe(false);
  expect(await storage.read("s3://lake/c/lost")).toEqual(text);
});

test("409 names no winner, so the write is repeated, and a large one starts a new upload", async () => {
  const conflict = s3Error(409, "ConditionalRequestConflict");
  proxy.inject(/PUT .*small/, conflict);
  proxy.inject(/POST .*uploadId/, conflict);
  expect(await storage.create("s3://lake/c/small", text)).toBe(true);
  expect(await storage.create("s3://lake/c/large", streamed(Buffer.alloc(17 << 20)))).toBe(true);
  expect(proxy.requests.filter(({ url }) => url.includes("?uploads"))).toHaveLength(2);
});

test("an upload that fails inside a 200, or whose completion is lost, still ends as one whole file", async () => {
  proxy.inject(/POST .*late.*uploadId/, s3Error(200, "InternalError"));
  proxy.inject(/POST .*late.*uploadId/, { status: 200, body: "<Error><Code>InternalError</Code></Error>\n" });
  proxy.inject(/POST .*gone.*uploadId/, "lose-reply");
  proxy.inject(/POST .*gone.*uploadId/, s3Error(404, "NoSuchUpload"));
  const body = Buffer.alloc(17 << 20);
  expect(await storage.create("s3://lake/c/late", body)).toBe(true);
  expect(await storage.create("s3://lake/c/gone", body)).toBe(false);
  for (const name of ["late", "gone"]) expect((await storage.stat(`s3://lake/c/${name}`))?.size).toBe(body.length);
});

test("refuses a store that ignores conditional writes, before it writes the file", async () => {
  proxy.inject(/PUT/, ({ headers: { "if-none-match": _, ...headers } }, forward) => forward({ headers }), always);
  const creating = storage.create("s3://careless/t/0.json", text);
  await expect(creating).rejects.toMatchObject({ code: "CONDITIONAL_WRITES_UNSUPPORTED" });
  expect(await listNames(storage, "s3://careless")).toEqual([]);
});

test("learns a bucket's region from one redirect", async () => {
  const elsewhere = ({ headers }: Seen) => !headers.authorization?.includes("/eu-west-1/");
  proxy.inject(elsewhere, s3Error(301, "PermanentRedirect", { "x-amz-bucket-region": "eu-west-1" }), always);
  await storage.write("s3://faraway/a", text);
  expect(await listNames(openStorage(), "s3://faraway")).toEqual(["a"]);
  expect(proxy.requests.filter(elsewhere)).toHaveLength(1);
});

test("renews vended credentials that expire during a run", async () => {
  const vend = (sessionToken: string) => ({ s3: { accessKeyId: "a", secretAccessKey: "b", sessionToken } });
  let current: StorageSettings = vend("old");
  const vended = openStorage(async (_, rejected) => {
    if (rejected) current = vend("new");
    return current;
  });
  await vended.read("s3://lake/t/a");
  proxy.inject(({ headers }) => headers["x-amz-security-token"] === "old", s3Error(400, "ExpiredToken"), always);
  expect(await vended.stat("s3://lake/t/a")).toMatchObject({ size: 10 });
  await expect(openStorage(vend("old")).read("s3://lake/t/a")).rejects.toMatchObject({ code: "CREDENTIALS_INVALID" });
});

test("assumes a role once for many requests, and again when its session expires", async () => {
  const asRole = openStorage({ s3: { roleArn: "arn:aws:iam::123456789012:role/reader" } });
  const signIns = () => proxy.requests.filter(({ body }) => body.includes("Action=AssumeRole")).length;
  await Promise.all([1, 2, 3].map(() => asRole.read("s3://lake/t/a")));
  expect(signIns()).toBe(1);
  proxy.inject(/GET/, s3Error(400, "ExpiredToken"));
  expect(await asRole.read("s3://lake/t/a")).toEqual(text);
  expect(signIns()).toBe(2);
});

test("takes keys and region from a profile, and names one that is missing", async () => {
  const file = `${scratch()}/config`;
  writeFileSync(file, "[profile p]\nregion=ap-south-1\naws_access_key_id=FROMFILE\naws_secret_access_key=s\n");
  vi.stubEnv("AWS_CONFIG_FILE", file);
  vi.stubEnv("AWS_SHARED_CREDENTIALS_FILE", `${file}.absent`);
  vi.stubEnv("AWS_REGION", "");
  await openStorage({ s3: { profile: "p" } }).read("s3://lake/t/a");
  expect(proxy.requests[0]?.headers.authorization).toMatch(/FROMFILE\/\d+\/ap-south-1/);
  const reading = openStorage({ s3: { profile: "q" } }).read("s3://lake/t/a");
  await expect(reading).rejects.toMatchObject({ code: "CREDENTIALS_MISSING" });
});

test("no access is not absence", async () => {
  proxy.inject(/./, s3Error(403, "AccessDenied"), always);
  await expect(storage.stat("s3://lake/t/a")).rejects.toMatchObject({ code: "ACCESS_DENIED" });
  await expect(listNames(storage, "s3://lake/t")).rejects.toThrow(/s3:ListBucket/);
});

test("a key that a batch could not delete is an error", async () => {
  const body = "<DeleteResult><Error><Key>t/a</Key><Code>AccessDenied</Code></Error></DeleteResult>";
  proxy.inject(/POST/, { status: 200, body });
  proxy.inject(/DELETE .*t\/a/, s3Error(403, "AccessDenied"));
  await expect(storage.delete(["s3://lake/t/b", "s3://lake/t/a"])).rejects.toThrow(/lake\/t\/a.*ACCESS_DENIED/);
});

test("reports an archived file, until it is restored", async () => {
  const target = { Bucket: "lake", Key: "cold/a" };
  await sdk.send(new PutObjectCommand({ ...target, Body: text, StorageClass: "GLACIER" }));
  expect(await collect(storage.list("s3://lake/cold"))).toMatchObject([[{ archived: "GLACIER" }]]);
  expect(await storage.stat("s3://lake/cold/a")).toMatchObject({ archived: "GLACIER" });
  await expect(storage.readTail("s3://lake/cold/a", 4)).rejects.toMatchObject({ code: "FILE_ARCHIVED" });
  await sdk.send(new RestoreObjectCommand({ ...target, RestoreRequest: { Days: 1 } }));
  expect(await storage.stat("s3://lake/cold/a")).not.toHaveProperty("archived");
});
