import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { data, generated, lakeshift, measure, output, script, startSlowS3 } from "../harness.js";
import type { Repeats, Row } from "../rows.js";
import { atLeast, atMost } from "../rows.js";

const table = (name: string, kind: string, ...sizes: number[]) =>
  generated(`scan/${name}`, (folder) =>
    output([...script("scan/make_metadata.py"), kind, folder, ...sizes.map(String)]),
  );

async function race(
  work: string,
  peerName: string,
  args: string[],
  target: number,
  { runs, peerRuns }: Repeats,
): Promise<Row> {
  const summary = args.includes("--summary");
  const ours = await measure("lakeshift", [...lakeshift, "scan", ...args, ...(summary ? ["--json"] : [])], { runs });
  const peer = await measure(peerName, [...script("scan/list_with_peer.py"), peerName, ...args], { runs: peerRuns });
  const [mine, theirs] = [ours, peer].map(({ stdout }) =>
    summary ? JSON.stringify(JSON.parse(stdout), ["files", "bytes", "records"]) : stdout.split("\n").sort().join(),
  );
  assert(mine === theirs, `lakeshift and ${peerName} list different files`);
  return { work, ours, peer, checks: [atLeast("times as fast", peer.seconds / ours.seconds, target)] };
}

async function driverCall({ runs }: Repeats): Promise<Row> {
  table("s3/lake/parts", "checkpoint", 1_123_000, 1123);
  const s3 = await startSlowS3(join(data, "scan/s3"));
  const hooks = { runs, env: s3.env, after: async () => ({ requests: await s3.requests() }) };
  const ours = await measure(
    "lakeshift",
    [...script("programs/call-scanner.mjs"), "driver", "s3://lake/parts"],
    hooks,
  ).finally(s3.stop);
  assert.equal(Number(ours.stdout), 1123);
  return {
    work: "The driver call on a checkpoint of 1,123 parts",
    ours,
    checks: [atMost("requests", ours.requests, 9)],
  };
}

async function streaming(): Promise<Row> {
  const location = table("delta-10m", "checkpoint", 10_000_000);
  const ours = await measure("lakeshift", [...script("programs/call-scanner.mjs"), "stream", location], { runs: 1 });
  assert.equal(Number(ours.stdout), 10_000_000);
  return {
    work: "Stream 10,000,000 entries from one checkpoint file",
    ours,
    checks: [atMost("MB", ours.peakMB, 256)],
  };
}

export async function run(options: Repeats): Promise<Row[]> {
  const delta = table("delta-1m", "delta", 1_000_000);
  const iceberg = readFileSync(join(table("iceberg-200k", "iceberg", 200_000), "metadata-location"), "utf8");
  return [
    await race("List a Delta table of 1,000,000 files", "delta-rs", [delta], 1, options),
    await race("The same, with sizes and record counts", "delta-rs", [delta, "--summary"], 1, options),
    await race("List an Iceberg table of 200,000 files", "pyiceberg", [iceberg], 3, options),
    await driverCall(options),
    await streaming(),
  ];
}
