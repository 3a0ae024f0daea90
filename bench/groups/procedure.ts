// LAKESHIFT_BENCH_SCALE=0.02 makes a quick trial.
import { join } from "node:path";
import { root } from "../../scripts/tools.mjs";
import { data, lakeshift, output, script } from "../harness.js";
import type { Repeats, Row } from "../rows.js";
import { atLeast, atMost } from "../rows.js";

const scale = Number(process.env.LAKESHIFT_BENCH_SCALE ?? 1);
const [ROWS, GROUPS] = [Math.ceil(1_000_000 * scale), Math.ceil(500 * scale)];
/** The row-by-row form is stopped after this long. The ratio is then a lower bound, and its name says so. */
const PEER_SECONDS = 170;

interface Timings {
  first: number;
  median: number;
  peer: { written: number; seconds: number };
}

export async function run({ runs }: Repeats): Promise<Row[]> {
  const folder = join(data, "sales-summary");
  const source = join(root, "examples/sales-summary/sales_summary_report.sql");
  output([...lakeshift, "translate", source, "--out", folder, "--no-manifests"]);
  const printed = output([
    ...script("procedure/sales_summary.py"),
    folder,
    ...[ROWS, GROUPS, runs, PEER_SECONDS].map(String),
  ]);
  const { first, median, peer }: Timings = JSON.parse(printed.trim().split("\n").at(-1) ?? "");
  const stopped = peer.written < GROUPS ? `, stopped after ${peer.written} of ${GROUPS} rows` : "";
  return [
    {
      work: `Sales summary procedure, ${ROWS.toLocaleString("en-US")} rows in ${GROUPS} groups, in a running Spark`,
      ours: { name: "the translation", runs, seconds: median },
      peer: { name: `row by row${stopped}`, runs: 1, seconds: peer.seconds },
      checks: [atMost("seconds for the first call", first, 60), atLeast("times as fast", peer.seconds / median, 20)],
    },
  ];
}
