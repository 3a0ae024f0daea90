import { mkdirSync } from "node:fs";
import fc from "fast-check";
import { parquetWriteFile } from "hyparquet-writer";
import { expect, test } from "vitest";
import { newProject } from "../support/project.js";

const [TABLES, INGESTIONS] = [24, 3];

/** Some of the keys, in any order. Pulumi hands the provider all keys sorted. */
function someOf(model: Record<string, fc.Arbitrary<unknown>>) {
  return fc
    .tuple(fc.record(model), fc.shuffledSubarray(Object.keys(model)))
    .map(([values, keys]) => Object.fromEntries(keys.map((key) => [key, values[key]])));
}

const each = (keys: string[], value: fc.Arbitrary<unknown>) =>
  someOf(Object.fromEntries(keys.map((key) => [key, value])));
const text = fc.constantFrom("x", "", " padded ", "É", "007");
const properties = each(["z", "a", "Team", "10", "2", "a.b", "__x"], text);

const table = someOf({
  columnTypes: each(["z", "a", "M"], fc.constantFrom("string", "STRING")),
  properties,
  grants: each(["zoe", "ann", "Bob"], fc.shuffledSubarray(["SELECT", "modify", "ALL PRIVILEGES"])),
  exclude: fc.shuffledSubarray(["z*", "a*"]),
  allowFeatures: fc.shuffledSubarray(["typeWidening", "timestampNtz"]),
  comment: text,
  owner: fc.constantFrom("ann", "Bob"),
  timeZone: fc.constantFrom("UTC", "Europe/Paris"),
  retentionHours: fc.constantFrom(0, 1.5),
  allowEmpty: fc.boolean(),
  takeOver: fc.boolean(),
  onDestroy: fc.constantFrom("keep", "rollback"),
});

const ingestion = someOf({
  properties,
  options: someOf({
    header: fc.constant(true),
    delimiter: fc.constant(","),
    nullValues: fc.shuffledSubarray(["NULL", "NA"]),
  }),
  batchFiles: fc.constantFrom(1, 5),
});

// One run of the engine takes seconds, so all cases share it. Each table goes from one case to another.
test("after any up, a preview shows no change", async () => {
  const project = await newProject();
  const columnData = ["z", "a", "M"].map((name) => ({ name, type: "STRING" as const, data: ["x"] }));
  for (let n = 0; n < TABLES; n++) {
    mkdirSync(project.path(`data/t${n}`), { recursive: true });
    parquetWriteFile({ filename: project.path(`data/t${n}/1.parquet`), columnData });
  }
  for (const seed of [1, 2]) {
    project.write(`feed/${seed}.csv`, `z,a\n${seed},x\n`);
    const tables = fc.sample(table, { seed, numRuns: TABLES }).map((settings, n) => ({
      ...settings,
      from: { location: `../data/t${n}` },
      to: "main.s",
      ...(n % 3 === seed && { rename: { z: "unused", [`T${n}`]: `Other${n}` } }),
      ...(n % 5 < seed && { cutover: true }),
    }));
    const ingestions = fc.sample(ingestion, { seed, numRuns: INGESTIONS }).map((settings, n) => ({
      ...settings,
      name: `feed${n}`,
      from: { pattern: "*.csv", location: "../feed" },
      to: `main.fed.t${n}`,
      tableFormat: n === 0 ? "iceberg" : "delta",
    }));
    project.declare(tables, { ingestions });
    const up = await project.run("up");
    expect(up.code, up.stderr).toBe(0);
    const { report } = await project.run("preview");
    const differing = report.resources.filter(({ change, problem }) => change !== "none" || problem);
    expect(differing.map(({ title, summary }) => `${title}: ${summary}`)).toEqual([]);
    expect([report.verdict, report.resources.length]).toEqual(["unchanged", TABLES + INGESTIONS]);
  }
});
