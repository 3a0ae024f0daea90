import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { convertCommand, dropLog } from "../conversion.js";
import { generated, hiveTable, measure, output, script } from "../harness.js";
import type { Repeats, Row } from "../rows.js";
import { atMost } from "../rows.js";

const shaped = (...sizes: number[]) =>
  generated(`shape-${sizes.join("-")}`, (folder) => output([...script("make_shape.py"), folder, ...sizes.map(String)]));

async function convert(label: string, table: string, files: number, runs: number) {
  const timed = await measure(label, convertCommand(table), { runs, before: () => dropLog(table) });
  assert.equal(JSON.parse(timed.stdout).files, files);
  dropLog(table);
  const folder = join(table, "day=2020-01-01");
  const file = readFileSync(join(folder, readdirSync(folder)[0] ?? ""));
  return { timed, secondsPerByte: timed.seconds / (files * file.readUInt32LE(file.length - 8)) };
}

export async function run({ runs }: Repeats): Promise<Row[]> {
  const usual = await convert("converting 10,000 usual files", hiveTable("disk-10000", 10_000), 10_000, runs);
  const rows: Row[] = [];
  for (const [work, columns, rowGroups] of [
    ["Convert 200 files of 2,000 columns", 2000, 1],
    ["Convert 200 files of 1,000 row groups", 4, 1000],
  ] as const) {
    const { timed, secondsPerByte } = await convert("lakeshift", shaped(200, columns, rowGroups), 200, runs);
    const checks = [atMost("times its time for a byte of footer", secondsPerByte / usual.secondsPerByte, 1)];
    rows.push({ work, ours: timed, peer: usual.timed, checks });
  }
  return rows;
}
