import { dropLog, race } from "../conversion.js";
import { hiveTable } from "../harness.js";
import type { Repeats, Row } from "../rows.js";
import { atLeast, atMost } from "../rows.js";

export async function run(options: Repeats): Promise<Row[]> {
  const table = hiveTable("disk-100000", 100_000);
  const { ours, peer } = await race("delta-rs", table, 100_000, options);
  dropLog(table);
  const checks = [
    atLeast("times as fast", peer.seconds / ours.seconds, 10),
    atMost("of its memory", ours.peakMB / peer.peakMB, 0.5),
  ];
  return [{ work: "Convert 100,000 files on disk", ours, peer, checks }];
}
