// npm run bench -- [GROUP...] [--runs N] [--peer-runs N]
// Each file in groups/ is a `Group`.
import { readdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, loadavg, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { installAll } from "../scripts/tools.mjs";
import { writeReport } from "./report.js";
import { type Repeats, type Row, rounded } from "./rows.js";

interface Group {
  run(repeats: Repeats): Promise<Row[]>;
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: "string", default: "5" }, "peer-runs": { type: "string", default: "3" } },
});
const known = readdirSync(new URL("groups", import.meta.url)).map((name) => name.replace(".ts", ""));
if (positionals.some((name) => !known.includes(name))) {
  console.error(`The groups are ${known.join(", ")}.`);
  process.exit(2);
}

installAll();
const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`;
for (const group of positionals.length > 0 ? positionals : known) {
  const { run }: Group = await import(`./groups/${group}.js`);
  const [loadBefore] = loadavg();
  const rows = await run({ runs: Number(values.runs), peerRuns: Number(values["peer-runs"]) });
  const json = JSON.stringify({ machine, loadBefore, rows }, rounded, 2);
  writeFileSync(new URL(`results/${group}.json`, import.meta.url), `${json}\n`);
  for (const { work, checks } of rows) {
    for (const { what, value, target, met } of checks) {
      console.log(`${met ? "met   " : "MISSED"} ${work}: ${rounded("", value)} ${what} (${target})`);
    }
  }
}
writeReport();
