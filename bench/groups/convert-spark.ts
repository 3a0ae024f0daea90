import { race } from "../conversion.js";
import { hiveTable } from "../harness.js";
import type { Repeats, Row } from "../rows.js";
import { atLeast } from "../rows.js";

export async function run(options: Repeats): Promise<Row[]> {
  const { ours, peer } = await race("Spark", hiveTable("disk-10000", 10_000), 10_000, options);
  const checks = [atLeast("times as fast", peer.seconds / ours.seconds, 100)];
  return [{ work: "Convert 10,000 files on disk", ours, peer, checks }];
}
