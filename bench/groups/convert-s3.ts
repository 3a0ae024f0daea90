import { join } from "node:path";
import { race } from "../conversion.js";
import { type Command, data, hiveTable, measure, script, startSlowS3 } from "../harness.js";
import type { Repeats, Row } from "../rows.js";
import { atLeast, atMost } from "../rows.js";

const FILES = 5000;

export async function run(options: Repeats): Promise<Row[]> {
  hiveTable("s3/lake/table", FILES);
  const s3 = await startSlowS3(join(data, "s3"));
  const hooks = { env: s3.env, before: s3.reset, after: async () => ({ requests: await s3.requests() }) };
  const { ours, peer } = await race("delta-rs", "s3://lake/table", FILES, options, hooks);
  const tails: Command = [...script("programs/fetch-tails.mjs"), "lake", "table/"];
  const floor = await measure("only fetching the tails", tails, { runs: options.runs, ...hooks });
  s3.stop();
  const work = "Convert 5,000 files on S3 with 20 ms latency";
  const checks = [
    atLeast("times as fast", peer.seconds / ours.seconds, 75),
    atMost("requests a file", ours.requests / FILES, 1.05),
  ];
  return [
    { work, ours, peer, checks },
    { work, ours, peer: floor, checks: [atMost("times its time", ours.seconds / floor.seconds, 2)] },
  ];
}
