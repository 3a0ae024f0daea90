import { cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { formatHiveType } from "../../core/formats/hive/types.js";
import { verify } from "../../core/proof/verify.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { scratch, shared } from "../support/paths.js";
import { loadPython, python } from "../support/python.js";
import { refusal } from "./support.js";

const namesIn = (folder: string) => (existsSync(folder) ? readdirSync(folder) : ["not here"]);
const parquetFiles = join(shared, "public/parquet-files");
const golden = join(shared, "public/delta-golden");

const REFUSED_COLUMNS = {
  "byte_stream_split_extended.gzip.parquet": "float16_plain",
  "float16_nonzeros_and_nans.parquet": "column x",
  "float16_zeros_and_nans.parquet": "column x",
  "floating_orders_nan_count.parquet": "float16_ieee754",
  "map_no_value.parquet": "my_map_no_v",
  "null_list.parquet": "emptylist",
  "unknown-logical-type.parquet": "column with unknown type",
};

/** delta-rs cannot read these files, with or without a log. */
const OTHER_READER = {
  "dict-page-offset-zero.parquet": "duckdb",
  "int96_from_spark.parquet": "spark",
  "repeated_no_annotation.parquet": "spark",
};

beforeAll(() => loadPython(new URL("compare.py", import.meta.url)));

describe.skipIf(!existsSync(parquetFiles))("files that other tools wrote", () => {
  test.each(namesIn(parquetFiles))("%s", async (name) => {
    const location = scratch();
    cpSync(join(parquetFiles, name), join(location, name));
    if (name in REFUSED_COLUMNS) {
      expect((await refusal(convertTable({ location }))).files?.[0]?.reason).toContain(REFUSED_COLUMNS[name]);
      return;
    }
    await convertTable({ location });
    const found = await python(
      `
      file = f"{location}/{name}"
      source = spark().read.parquet(file).toArrow() if reader == "spark" else read_file(file)
      difference(query(reader, location), source) + untrue_statistics(location)["untrue"]`,
      { location, name, reader: OTHER_READER[name] ?? "delta-rs" },
    );
    expect(found).toEqual([]);
    expect((await verify({ location, deep: true })).findings).toEqual([]);
  });
});

describe.skipIf(!existsSync(golden))("the live files of tables that Spark wrote", () => {
  test.for(namesIn(golden))("%s", async (name, { skip }) => {
    const location = scratch();
    const source = await python(
      `
      import shutil
      from urllib.parse import unquote

      def copy_live_files():
          if not Path(table, "_delta_log").is_dir():
              return "it has no log"
          log = "".join(file.read_text() for file in Path(table, "_delta_log").glob("*.json"))
          for mark in ("deletionVector\\":{", "columnMapping.mode\\":\\"name", "columnMapping.mode\\":\\"id", "variant"):
              if mark in log:
                  return "its files are not plain"
          try:
              delta = delta_table(table)
              adds = pa.table(delta.get_add_actions(flatten=False))["path"].to_pylist()
          except Exception as error:
              return f"delta-rs cannot list it: {error}"
          paths = [unquote(path) for path in adds]
          if not paths or not all(Path(table, path).is_file() for path in paths):
              return "it has no data files"
          for path in paths:
              Path(location, path).parent.mkdir(parents=True, exist_ok=True)
              shutil.copy(Path(table, path), Path(location, path))
          return {"schema": json.loads(delta.schema().to_json()), "partitions": delta.metadata().partition_columns}

      copy_live_files()`,
      { table: join(golden, name), location },
    );
    skip(typeof source === "string", source);
    const all = source.schema.fields.map((field) => ({ name: field.name, type: formatHiveType(field.type) }));
    const partitionBy = source.partitions.map((column) => all.find((it) => it.name === column));
    const options = { location, partitionBy, columns: all.filter((it) => !partitionBy.includes(it)) };
    if (partitionBy.some(({ type }) => type === "binary")) {
      expect((await refusal(convertTable(options))).code).toBe("PARTITION_TYPE_UNSUPPORTED");
      return;
    }
    const { plan } = await convertTable(options);
    const found = await python(
      `difference(query(reader, location), query(reader, table)) + untrue_statistics(location)["untrue"]`,
      {
        table: join(golden, name),
        location,
        reader: plan?.protocol.features.includes("typeWidening") ? "spark" : "delta-rs",
      },
    );
    expect(found).toEqual([]);
  });
});
