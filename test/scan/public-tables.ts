import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { loadIcebergTable } from "../../core/iceberg/catalogs/load.js";
import { delta, type FileEntry, iceberg } from "../../core/scan/index.js";
import { collect } from "../storage/contract.js";
import { type FaultProxy, s3Error, startFaultProxy } from "../support/fault-proxy.js";
import { scratch, shared } from "../support/paths.js";
import { python } from "../support/python.js";
import { byWorkItems, convertIceberg, foldersHolding, icebergLocation } from "./support.js";

const golden = join(shared, "public/delta-golden");

const line = (file: FileEntry) => `${file.path} ${file.size}`;

const source = join(shared, "public/iceberg-tables");

const REFUSED: Record<string, string> = {
  add_columns_with_defaults: "TYPE_UNSUPPORTED",
  add_columns_with_defaults_in_struct: "TYPE_UNSUPPORTED",
  partition_time: "TYPE_UNSUPPORTED",
  timestamptz_ns: "TYPE_UNSUPPORTED",
  uuid: "TYPE_UNSUPPORTED",
  case_sensitive_names: "COLUMN_CASE_CONFLICT",
  equality_delete_cross_partition: "ICEBERG_DELETE_FILES",
  equality_delete_extra_column: "ICEBERG_DELETE_FILES",
  equality_deletes: "ICEBERG_DELETE_FILES",
  legacy_bare_deletion_vector: "ICEBERG_DELETE_FILES",
  hive_partitioned_table: "ICEBERG_DEFAULT_VALUES",
  partition_binary: "ICEBERG_DEFAULT_VALUES",
  partition_fixed_length_binary: "ICEBERG_DEFAULT_VALUES",
  generated_bounds: "FILE_UNREADABLE",
};

/** Tables that delta-rs or pyiceberg cannot open. */
const NEEDS_SPARK = /^(canonicalized-paths|deltalog-commit-info|iceberg_v1_deprecated)/;

/** Compares the scanner and the Iceberg converter with other tools, on tables that other tools wrote. */
export function checkPublicTables(withSpark: boolean) {
  const isCheckable = (name: string) => withSpark || !NEEDS_SPARK.test(name);

  describe.skipIf(!existsSync(source))("public Iceberg tables", () => {
    const tables = foldersHolding(source, "metadata").filter(isCheckable);
    let top: string;
    let emptyStore: FaultProxy;

    beforeAll(async () => {
      top = join(scratch(), "data/persistent");
      // Some data files were rewritten by hand, and Hadoop would reject them by their old checksums.
      cpSync(source, top, { recursive: true, filter: (path) => !path.endsWith(".crc") });
      // One table names files on S3 that never existed.
      emptyStore = await startFaultProxy("http://127.0.0.1");
      emptyStore.inject(/./, s3Error(404, "NoSuchKey"), { times: Infinity });
      process.env.AWS_ENDPOINT_URL = emptyStore.url;
      // A JVM keeps the folder that it starts in.
      if (withSpark) await python("os.chdir(cwd); spark(('iceberg-spark',)).version", { cwd: join(top, "../..") });
      await python(`
      def iceberg_table(metadata):
          from pyiceberg.table import StaticTable
          # pyiceberg does not take a required timestamp column from the partition.
          if "partition_timestamp" in metadata:
              Path(metadata).write_text(re.sub(r'"required"\\s*:\\s*true', '"required":false', Path(metadata).read_text()))
          return StaticTable.from_metadata(metadata)

      def in_spark(metadata):
          return spark(("iceberg-spark",)).read.format("iceberg").load(metadata)

      def planned(metadata):
          tables = spark(("iceberg-spark",))._jvm.org.apache.iceberg.hadoop.HadoopTables()
          tasks = tables.load(metadata).newScan().planFiles().iterator()
          while tasks.hasNext():
              file = tasks.next().file()
              yield file.location(), file.fileSizeInBytes(), file.recordCount()

      import re`);
    });
    afterAll(() => emptyStore.stop());

    /** Paths inside the tables are relative to the folder that their writer ran in. */
    async function open(name: string) {
      const location = icebergLocation(join(top, name));
      const { metadataLocation: metadata, root } = await loadIcebergTable({ location });
      const cwd = join(top, name.startsWith("iceberg/") ? "iceberg" : "../..");
      await python("os.chdir(cwd)", { cwd });
      return { location, metadata, root: root.location };
    }

    test.each(tables)("%s has the files that Iceberg lists", async (name) => {
      const { location, metadata } = await open(name);
      const expected = await python(
        NEEDS_SPARK.test(name)
          ? `[f"{os.path.abspath(path)} {size} {rows}" for path, size, rows in planned(metadata)]`
          : `
      table = iceberg_table(metadata)
      snapshot = table.current_snapshot()
      manifests = snapshot.manifests(table.io) if snapshot else []
      files = [entry.data_file for manifest in manifests for entry in manifest.fetch_manifest_entry(table.io)]
      full = lambda path: path if path.startswith("s3:") else os.path.abspath(path.removeprefix("file://"))
      [f"{full(it.file_path)} {it.file_size_in_bytes} {it.record_count}" for it in files if it.content == 0]`,
        { metadata },
      );
      const listed = await collect(iceberg.listFiles({ location }));
      expect(listed.map((it) => `${it.path} ${it.size} ${it.recordCount}`).sort()).toEqual(expected.sort());
      expect(await byWorkItems.iceberg({ location })).toEqual(listed);
    });

    // Java cannot parse the snapshot ids of two other such tables, and in a third it also prunes deletes by their bounds.
    test.runIf(withSpark).each(tables.filter((name) => /mytable_partitioned|deletion_vector/.test(name)))(
      "%s has Iceberg's deletes on each file",
      async (name) => {
        const { location, metadata } = await open(name);
        const expected = await python(
          `
      table = spark()._jvm.org.apache.iceberg.hadoop.HadoopTables().load(metadata)
      tasks = spark()._jvm.org.apache.iceberg.relocated.com.google.common.collect.Lists.newArrayList(table.newScan().planFiles())
      [sorted(os.path.abspath(it.location()) for it in [task.file(), *task.deletes()]) for task in tasks]`,
          { metadata },
        );
        const listed = await collect(iceberg.listFiles({ location }));
        expect(listed.map((it) => [it, ...(it.deleteFiles ?? [])].map(({ path }) => path).sort()).sort()).toEqual(
          expected.sort(),
        );
      },
    );

    test.each(tables)("%s converts to the same rows, or is refused", async (name) => {
      const { location, metadata, root } = await open(name);
      const code = REFUSED[name.split("/")[0] as string];
      const converting = convertIceberg({ location }, { allowEmpty: true });
      if (code) return expect(converting).rejects.toMatchObject({ code });
      const { plan } = await converting;
      const shutsOutDuckDb = plan?.warnings.some((it) => it.code === "READER_OUTSIDE_ROOT");
      const rows = (table: string) =>
        python(`sorted(json.dumps(row, default=str) for row in ${table}.to_pylist())`, { metadata, root });
      const expected = await rows(
        NEEDS_SPARK.test(name) ? "in_spark(metadata).toArrow()" : "iceberg_table(metadata).scan().to_arrow()",
      );
      for (const reader of ["delta-rs", ...(shutsOutDuckDb ? [] : ["duckdb"]), ...(withSpark ? ["spark"] : [])]) {
        expect.soft((await rows(`query("${reader}", root)`)).join("\n"), reader).toBe(expected.join("\n"));
      }
    });
  });

  describe.skipIf(!existsSync(golden))("Delta's golden tables", () => {
    const tables = foldersHolding(golden, "_delta_log").filter(isCheckable);

    test("a folder without a log is no table", async () => {
      const location = join(golden, "no-delta-log-folder");
      await expect(delta.getSnapshotInfo({ location })).rejects.toMatchObject({ code: "LOG_NOT_FOUND" });
    });

    test.each(tables)("%s", async (name) => {
      const location = join(golden, name);
      const files = await python(
        `
      from urllib.parse import unquote
      try:
          adds = pa.table(delta_table(location).get_add_actions()).to_pylist()
          adds = [(add["path"], add["size_bytes"], add["num_records"]) for add in adds]
      except BaseException:
          log = spark()._jvm.org.apache.spark.sql.delta.DeltaLog.forTable(spark()._jsparkSession, location)
          adds = log.unsafeVolatileSnapshot().allFiles().collect()
          adds = [(add.path(), add.size(), json.loads(add.stats() or "{}").get("numRecords")) for add in adds]
      full = lambda path: os.path.normpath(os.path.join(location, unquote(path).removeprefix("file:").replace("///", "/")))
      [[f"{full(path)} {size}", rows] for path, size, rows in adds]`,
        { location },
      );
      const listed = await collect(delta.listFiles({ location }));
      expect(listed.map((file) => [line(file), file.recordCount ?? null]).sort()).toEqual(files.sort());
      expect((await byWorkItems.delta({ location, partBytes: 1024 })).map(line).sort()).toEqual(
        listed.map(line).sort(),
      );
    });
  });
}
