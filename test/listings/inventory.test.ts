import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { parquetWriteBuffer } from "hyparquet-writer";
import { beforeEach, expect, test, vi } from "vitest";
import { openIndex } from "../../core/sources/listings/inventory-index.js";
import { openListing } from "../../core/sources/listings/open.js";
import { accessDenied } from "../../core/storage/errors.js";
import type { ListedFile, Storage } from "../../core/storage/types.js";
import { diskAsS3 } from "../support/disk-as-s3.js";
import { scratch } from "../support/paths.js";

let storage: Storage;
beforeEach(() => {
  vi.stubEnv("LAKESHIFT_CACHE_DIR", scratch());
  storage = diskAsS3();
});

async function gather(batches: AsyncIterable<readonly ListedFile[]>) {
  const files: ListedFile[] = [];
  for await (const batch of batches) files.push(...batch);
  return files;
}

const list = (inventory: string, folder = "s3://lake/t", from = storage) =>
  gather(openListing({ inventory }, from).list(folder));

async function listFrom(content: string | Buffer) {
  await storage.write("s3://inv/files", Buffer.from(content));
  return list("s3://inv/files");
}

const FILES = [
  { location: "s3://lake/t/k=a%2Fb/é 1.parquet", size: 10 },
  { location: "s3://lake/t/z", size: 5_000_000_000 },
];
const ROWS = [
  ...FILES,
  { location: "s3://lake/t2/a", size: 1 },
  { location: "s3://lake/t/k=1/", size: 0 },
  { location: "s3a://lake/t/z", size: 5e9 },
];
const CSV = `file_path,size\n${ROWS.map(({ location, size }) => `${location},${size}\n`).join("")}`;
const JSONL = ROWS.map(({ location, size }) => JSON.stringify({ size, file_path: location })).join("\n");
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, "utf16le");

test.for(
  Object.entries({
    CSV,
    "CSV with a mark, CRLF, semicolons and capitals": `\ufeff${CSV.replaceAll("\n", "\r\n").replaceAll(",", ";").replace("file_path;size", "File Path; SIZE")};\r\n`,
    "tab-separated UTF-16": utf16(CSV.replaceAll(",", "\t")),
    "big-endian UTF-16 with a separator hint": utf16(`sep=|\n${CSV.replaceAll(",", "|")}`).swap16(),
    "gzipped CSV": gzipSync(CSV),
    "JSON Lines": JSONL,
    "JSON Lines in UTF-16 with blank lines": utf16(`${JSONL.replaceAll("\n", "\r\n\r\n")}\r\n`),
    Parquet: Buffer.from(
      parquetWriteBuffer({
        rowGroupSize: 2,
        columnData: [
          { name: "SIZE", data: ROWS.map(({ size }) => BigInt(size)) },
          { name: "file_path", data: ROWS.map(({ location }) => location) },
        ],
      }),
    ),
  }),
)("%s gives the folder's files, each once", async ([, content]) => {
  expect(await listFrom(content)).toEqual(FILES);
});

test("quotes keep separators and quotes in a path", async () => {
  const files = await listFrom('"note","file_path", "size"\n"", "s3://lake/t/a,""b""" ,"1"\n,s3://lake/t/c"d,2');
  expect(files.map(({ location }) => location)).toEqual(['s3://lake/t/a,"b"', 's3://lake/t/c"d']);
});

test.for<[string | Buffer, RegExp]>([
  ["path,size\ns3://lake/t/a,1\n", /files:1: the column file_path is missing; the columns are: path, size/],
  ['{"file_path":"s3://lake/t/a"}', /files:1: the column size is missing/],
  [`${CSV}s3://lake/t/b,1.2E+09\n`, /files:7: size is not a whole number/],
  [`${CSV}s3://lake/t/b,1,234\n`, /files:7: the row has 3 values/],
  [`${CSV}t/b,1\n`, /files:7: file_path is not a full location/],
  [`${CSV}"s3://lake/t/b,1\n`, /files:7: a quoted value must end/],
  [`${JSONL}\n{"file_path":`, /files:6: /],
  [Buffer.from(CSV, "latin1"), /files:2: this line is neither UTF-8 nor UTF-16/],
  [gzipSync(CSV).subarray(0, 60), /unexpected end of file/],
  ["PAR1 and nothing more", /INVENTORY_INVALID/],
  ["", /it is empty/],
])("a bad inventory is refused with its place: %#", async ([content, message]) => {
  await expect(listFrom(content)).rejects.toThrow(message);
});

const SCHEMA = "Bucket, Key, VersionId, IsLatest, IsDeleteMarker, Size, LastModifiedDate, ETag, StorageClass";

async function deliver(day: string, rows: string[][], changes = {}, complete = true) {
  const data = gzipSync(rows.map((row) => `"${row.join('","')}"\n`).join(""));
  const key = `daily/data/${day}.csv.gz`;
  const files = [{ key, size: data.length, MD5checksum: createHash("md5").update(data).digest("hex"), ...changes }];
  const manifest = {
    sourceBucket: "lake",
    destinationBucket: "arn:aws:s3:::inv",
    fileFormat: "CSV",
    fileSchema: SCHEMA,
    files,
    ...changes,
  };
  await storage.write(`s3://inv/${key}`, data);
  await storage.write(`s3://inv/daily/${day}T01-00Z/manifest.json`, Buffer.from(JSON.stringify(manifest)));
  if (complete) await storage.write(`s3://inv/daily/${day}T01-00Z/manifest.checksum`, Buffer.from("x"));
}

const row = (key: string, isLatest = "true", isMarker = "false", size = "7", kind = "STANDARD") => [
  "lake",
  key,
  "v",
  isLatest,
  isMarker,
  size,
  "2024-01-01T00:00:00.000Z",
  "abc",
  kind,
];

test("the newest complete S3 report gives the live versions, with keys decoded once", async () => {
  await deliver("2024-01-01", [row("t/older")]);
  await deliver("2024-01-02", [
    row("t/k%3Da%252Fb/x+y%2B"),
    row("t/old", "false"),
    row("t/gone", "true", "true", ""),
    row("t/z", "true", "false", "7", "GLACIER"),
  ]);
  await deliver("2024-01-03", [row("t/unfinished")], {}, false);
  const known = { size: 7, etag: "abc", modifiedAt: Date.UTC(2024, 0, 1) };
  expect(await list("s3://inv/daily")).toEqual([
    { location: "s3://lake/t/k=a%2Fb/x y+", ...known },
    { location: "s3://lake/t/z", ...known, archived: "GLACIER" },
  ]);
});

test.for<[object, RegExp]>([
  [{ fileSchema: "Bucket, Key" }, /manifest.json: the column Size is missing/],
  [{ fileFormat: "ORC" }, /cannot read ORC/],
  [{ key: "daily/data/expired.gz" }, /is missing/],
  [{ MD5checksum: "0" }, /MD5 differs/],
])("a report with %j is an error, not a short list", async ([changes, message]) => {
  await deliver("2024-01-01", [row("t/a")], changes);
  await expect(list("s3://inv/daily")).rejects.toThrow(message);
});

test("all tables and later processes share one read, until there is a new report", async () => {
  await deliver("2024-01-01", [row("t/a"), row("u/b")]);
  const stream = vi.spyOn(storage, "stream");
  await Promise.all([list("s3://inv/daily"), list("s3://inv/daily", "s3://lake/u")]);
  expect(await list("s3://inv/daily", "s3://lake/u", { ...storage })).toHaveLength(1);
  expect(stream).toHaveBeenCalledTimes(1);
  await deliver("2024-01-02", [row("t/a"), row("t/b")]);
  expect(await list("s3://inv/daily", "s3://lake/t", { ...storage })).toHaveLength(2);
});

test("a folder that the inventory does not cover is listed live", async () => {
  await deliver("2024-01-01", [row("t/a")]);
  await storage.write("s3://elsewhere/p/file", Buffer.from("x"));
  expect(await list("s3://inv/daily", "s3://elsewhere/p")).toMatchObject([{ location: "s3://elsewhere/p/file" }]);
});

test("an index of many runs and blocks equals a plain filter", async () => {
  const folders = ["t", "t-", "t.", "t0", "t/t", "é", "😀"];
  const files = Array.from({ length: 30_000 }, (_, n) => ({
    location: `/${folders[(n * n) % 11] ?? "u"}/${(n * 7919) % 30_000}`,
    size: n,
  }));
  async function* batches() {
    for (let at = 0; at < files.length; at += 500) yield files.slice(at, at + 500);
  }
  const index = await openIndex("/inventory", { identity: "1", files: batches }, 7000);
  for (const folder of [...folders, "u", "none"]) {
    const found = (await gather(index.under(`/${folder}`))).sort((a, b) => a.size - b.size);
    expect(found).toEqual(files.filter(({ location }) => location.startsWith(`/${folder}/`)));
  }
});

test("a folder of lists needs no right to the key of its own name, and a denied file stays denied", async () => {
  await storage.write("s3://inv/daily/files.csv", Buffer.from(CSV));
  const guarded: Storage = {
    ...storage,
    stat: (location) => Promise.reject(accessDenied(location, "no", "Allow it.")),
  };
  expect(await list("s3://inv/daily", "s3://lake/t", guarded)).toEqual(FILES);
  await expect(list("s3://inv/other.csv", "s3://lake/t", guarded)).rejects.toMatchObject({ code: "ACCESS_DENIED" });
});
