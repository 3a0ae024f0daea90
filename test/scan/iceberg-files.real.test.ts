import { cpSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { LakeshiftError } from "../../core/base/errors.js";
import { decodeManifest, decodeManifestList } from "../../core/iceberg/manifests.js";
import { decodeMetadata } from "../../core/iceberg/metadata.js";
import { iceberg } from "../../core/scan/index.js";
import { collect } from "../storage/contract.js";
import { scratch } from "../support/paths.js";
import { newProject } from "../support/project.js";
import { python, query } from "../support/python.js";
import { lakeshift } from "../support/run.js";
import { convertIceberg } from "./support.js";

beforeAll(() =>
  python(`
    from pyiceberg.catalog.sql import SqlCatalog
    from pyiceberg.types import LongType
    catalog = SqlCatalog("test", uri="sqlite:///catalog.db")
    catalog.create_namespace("db")`),
);

/** Leaves the table in Python as `table`. */
async function makeTable(then = "") {
  const location = scratch();
  const metadata = await python(
    `
    rows = pa.table({"id": [1, 2], "p": ["a", "b"]})
    table = catalog.create_table(("db", Path(location).name), rows.schema, location=location, properties={"write.avro.compression-codec": "null"})
    table.update_spec().add_identity("p").commit()
    table.append(rows)
    ${then}
    table.metadata_location`,
    { location },
  );
  return { location, metadata: metadata as string };
}

test("the command converts a folder, and says that only a catalog knows the current metadata", async () => {
  const { location } = await makeTable();
  expect((await lakeshift(["scan", location, "--summary"])).stdout).toMatch(/^iceberg: 2 files/);
  expect((await lakeshift(["convert", location])).stdout).toMatch(/2 files in 2 partitions.*ICEBERG_METADATA_GUESSED/s);
  expect(await query("duckdb", location)).toEqual([
    { id: 1, p: "a" },
    { id: 2, p: "b" },
  ]);
  expect((await lakeshift(["verify", location, "--deep"])).code).toBe(0);
});

test("a manifest's Iceberg table is mirrored by the real engine", async () => {
  const { location } = await makeTable();
  const project = await newProject();
  project.declare([{ from: { iceberg: { location } }, to: "main.logs.clicks" }]);
  expect(Object.values((await project.run("up")).changes)).toEqual(["create"]);
  await python("table.delete('id = 1'); table.append(rows.slice(1))");
  expect(Object.values((await project.run("up")).changes)).toEqual(["update"]);
  expect(await query("delta-rs", location, "SELECT id FROM t")).toEqual([{ id: 2 }, { id: 2 }]);
});

test("a lagging version hint is followed to the newest commit, and rival files are refused", async () => {
  const { location, metadata } = await makeTable();
  const newer = await python("table.append(rows); table.metadata_location");
  cpSync(newer, newer.replace(/-.{8}-/, "-rival-"));
  await expect(iceberg.readSchema({ location })).rejects.toMatchObject({ code: "ICEBERG_METADATA_AMBIGUOUS" });
  renameSync(metadata, `${location}/metadata/v1.metadata.json`);
  writeFileSync(`${location}/metadata/v2.gz.metadata.json`, gzipSync(readFileSync(newer)));
  writeFileSync(`${location}/metadata/version-hint.text`, "\ufeff1\r\n");
  expect(await collect(iceberg.listFiles({ location }))).toHaveLength(4);
});

test("a copy that still points at the original is not converted", async () => {
  const copy = scratch();
  cpSync((await makeTable()).location, copy, { recursive: true });
  await expect(convertIceberg({ location: copy })).rejects.toMatchObject({ code: "ICEBERG_LOCATION_DIFFERS" });
});

test("a default is refused while a file lacks the column", async () => {
  const { location } = await makeTable("table.update_schema().add_column('n', LongType(), default_value=7).commit()");
  const refusal = { code: "ICEBERG_DEFAULT_VALUES", files: [{ reason: "lacks n, which has a default" }, {}] };
  await expect(convertIceberg({ location })).rejects.toMatchObject({ problem: refusal });
  await python("table.overwrite(table.scan().to_arrow())");
  await convertIceberg({ location });
  expect(await query("delta-rs", location, "SELECT n FROM t")).toEqual([{ n: 7 }, { n: 7 }]);
});

test("a file that the snapshot holds twice is refused", async () => {
  const again = "table.add_files([path], check_duplicate_files=False)";
  const { location } = await makeTable(
    `path = f"{location}/x.parquet"; write_parquet(path, rows.slice(0, 1)); ${again}; ${again}`,
  );
  await expect(convertIceberg({ location })).rejects.toMatchObject({ code: "ICEBERG_FILE_REPEATED" });
});

test("a diverged table fails while Iceberg has files that it lacks", async () => {
  const { location } = await makeTable();
  await convertIceberg({ location });
  const { add } = JSON.parse(
    readFileSync(`${location}/_delta_log/${"0".repeat(20)}.json`, "utf8")
      .trim()
      .split("\n")
      .at(-1) as string,
  );
  const remove = { path: add.path, deletionTimestamp: Date.now() + 5, dataChange: true };
  writeFileSync(`${location}/_delta_log/${"1".padStart(20, "0")}.json`, JSON.stringify({ remove }));
  expect((await convertIceberg({ location })).plan?.phase).toBe("diverged");
  await python("table.append(rows)");
  await expect(convertIceberg({ location })).rejects.toMatchObject({ code: "SOURCE_FILES_LEFT_OUT" });
});

test("a manifest or a list that was cut at any byte is an error, never fewer files", async () => {
  const { metadata: location } = await makeTable();
  const list = await python("table.current_snapshot().manifest_list");
  const { manifests } = await iceberg.getSnapshotInfo({ location });
  for (const file of [manifests[0]?.path, list]) {
    const whole = readFileSync(file);
    for (let length = whole.length - 600; length < whole.length; length++) {
      writeFileSync(file, whole.subarray(0, length));
      await expect(collect(iceberg.listFiles({ location }))).rejects.toMatchObject({ code: "ICEBERG_DAMAGED" });
    }
    writeFileSync(file, whole);
  }
});

test("garbled files are read or refused, and never crash", async () => {
  const { metadata: location } = await makeTable();
  const { manifests } = await iceberg.getSnapshotInfo({ location });
  const readers: [string, (bytes: Buffer) => unknown][] = [
    [location, (bytes) => decodeMetadata(bytes, "file")],
    [await python("table.current_snapshot().manifest_list"), (bytes) => decodeManifestList(bytes, "file")],
    [manifests[0]?.path, (bytes) => collect(decodeManifest(bytes, "file", true))],
  ];
  for (const [file, read] of readers) {
    const whole = readFileSync(file);
    const edits = fc.array(fc.tuple(fc.oneof(fc.nat(400), fc.nat(whole.length - 1)), fc.nat(255)), {
      minLength: 1,
      maxLength: 4,
    });
    const property = fc.asyncProperty(edits, async (changes) => {
      const bytes = Buffer.from(whole);
      for (const [fromEnd, byte] of changes) bytes[bytes.length - 1 - fromEnd] = byte;
      try {
        await read(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(LakeshiftError);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: Number(process.env.LAKESHIFT_FUZZ_RUNS ?? 1000) });
  }
});
