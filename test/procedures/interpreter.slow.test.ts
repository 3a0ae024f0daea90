// Hive's own HPL/SQL interpreter, over H2, is the oracle.

import { readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { root, scratch, tools } from "../support/paths.js";
import { loadPython, python } from "../support/python.js";
import { run } from "../support/run.js";
import { randomProcedure } from "./random-procedure.js";
import { sorted, translated } from "./support.js";

const SEEDS = Array.from({ length: Number(process.env.LAKESHIFT_SEEDS ?? 30) }, (_, index) => index + 1);
// The interpreter picks its SQL dialect by a word in the URL, and H2 does not read Hive's INSERT INTO TABLE.
const DATABASE = "jdbc:h2:mem:mysql.oracle";
const ITEMS = [
  [1, 4, "g"],
  [2, null, "h"],
  [3, -5, "g"],
  [4, 7, null],
  [5, 4, "h"],
  [6, 0, "k"],
];
const tables = {
  items: { columns: "id INT, n INT, grp STRING", rows: ITEMS },
  log: { columns: "tag INT, amount BIGINT, note STRING" },
};
const folder = scratch();
const argumentOf = (seed: number) => seed % 5;

beforeAll(async () => {
  await loadPython(new URL("runner.py", import.meta.url));
  const write = (name: string, text: string) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const settings = { "hplsql.conn.default": "oracle", "hplsql.conn.oracle": `org.h2.Driver;${DATABASE}` };
  const properties = Object.entries(settings).map(
    ([name, value]) => `<property><name>${name}</name><value>${value}</value></property>`,
  );
  write("hplsql-site.xml", `<configuration>${properties.join("")}</configuration>`);
  const creates = Object.entries(tables).map(
    ([name, { columns }]) => `CREATE TABLE ${name} (${columns.replace("STRING", "VARCHAR")});`,
  );
  const values = ITEMS.map((row) => `(${JSON.stringify(row).slice(1, -1).replaceAll('"', "'")})`);
  const setUp = write("tables.sql", `${creates.join("")} INSERT INTO items VALUES ${values.join(", ")};`);
  const scripts = SEEDS.map((seed) =>
    write(`${seed}.sql`, `${randomProcedure(seed)}CALL random_${seed}(${argumentOf(seed)});\n`),
  );
  // Spark's jars have the Hadoop and Commons classes that the interpreter needs.
  const sparkJars = await python("import pyspark\nstr(Path(pyspark.__file__).parent / 'jars/*')");
  const classPath = [folder, join(tools, "jars/hplsql/*"), sparkJars].join(delimiter);
  const compiled = await run("javac", [
    "-proc:none",
    "-cp",
    classPath,
    "-d",
    folder,
    join(root, "test/procedures/Interpreter.java"),
  ]);
  expect(compiled.code, compiled.output).toBe(0);
  const result = await run("java", ["-cp", classPath, "Interpreter", DATABASE, setUp, "items,log", ...scripts]);
  expect(result.stderr.replace(/^(Open conn|Starting|Query exec).*\n/gm, "")).not.toMatch(
    /exception|error|unsupported/i,
  );
});

test.for(SEEDS)("random procedure %i leaves the tables that HPL/SQL leaves", async (seed) => {
  const [source, out] = [randomProcedure(seed), scratch()];
  await translated(source, { out });
  const variables = { out, module: `random_${seed}`, tables, args: [argumentOf(seed)] };
  const ours = await python("play(spark(), out, module, tables, args)", variables);
  expect(ours.error, source).toBeNull();
  expect(sorted(ours.tables), source).toEqual(
    sorted(JSON.parse(readFileSync(join(folder, `${seed}.sql.json`), "utf8"))),
  );
});
