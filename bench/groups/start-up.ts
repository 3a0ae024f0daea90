import { lakeshift, measure } from "../harness.js";
import type { Repeats, Row } from "../rows.js";
import { atMost } from "../rows.js";

export async function run({ runs }: Repeats): Promise<Row[]> {
  const peer = await measure("`node -e 0`", [process.execPath, "-e", "0"], { runs: runs * 3 });
  const ours = await measure("lakeshift --help", [...lakeshift, "--help"], { runs: runs * 3 });
  return [
    { work: "`lakeshift --help`", ours, peer, checks: [atMost("times its time", ours.seconds / peer.seconds, 3)] },
  ];
}
