import assert from "node:assert/strict";
import { linkSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { checkedSummary, convertCommand, dropLog } from "../conversion.js";
import { hiveTable, type Measured, measure, output, script } from "../harness.js";
import type { Repeats, Row } from "../rows.js";
import { atMost } from "../rows.js";

export async function run({ runs, peerRuns }: Repeats): Promise<Row[]> {
  const table = hiveTable("disk-100000", 100_000);
  const fresh = `${table}/day=2030-01-01`;
  const dropFresh = () => rmSync(fresh, { recursive: true, force: true });
  const command = convertCommand(table);
  dropFresh();
  const converting = await measure("converting 100,000", command, { runs, before: () => dropLog(table) });
  const idle = await measure("sync, nothing new", command, { runs });
  assert.equal(JSON.parse(idle.stdout).committed, false);

  const footersRead = () => Number(output([...script("programs/count-footers.mjs"), table]));
  const idleFooters = footersRead();
  const first = `${table}/day=2020-01-01`;
  mkdirSync(fresh);
  for (const name of readdirSync(first)) linkSync(`${first}/${name}`, `${fresh}/${name}`);
  const newFooters = footersRead();
  const before = () => rmSync(`${table}/_delta_log/${"1".padStart(20, "0")}.json`, { force: true });
  const growing = await measure("sync, 100 new", command, { runs, before });
  checkedSummary(table, 100_100);
  dropFresh();
  dropLog(table);

  const huge = hiveTable("disk-1000000", 1_000_000);
  const million = await measure("converting 1,000,000", convertCommand(huge), {
    runs: peerRuns,
    before: () => dropLog(huge),
  });
  checkedSummary(huge, 1_000_000);
  dropLog(huge);

  const share = (ours: Measured, limit: number) => atMost("times its time", ours.seconds / converting.seconds, limit);
  return [
    { work: "Convert 1,000,000 files", ours: million, checks: [atMost("MB", million.peakMB, 512), share(million, 12)] },
    {
      work: "Sync 100,000 files, nothing new",
      ours: idle,
      checks: [atMost("footers read", idleFooters, 0), share(idle, 0.5)],
    },
    {
      work: "Sync 100,000 files, 100 new",
      ours: growing,
      checks: [atMost("footers read", newFooters, 100), share(growing, 0.5)],
    },
  ].map((row) => ({ ...row, peer: converting }));
}
