import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { sql } from "../../scripts/postgres.js";
import { root } from "../support/paths.js";
import { newLoad, usePostgres, withReaders, writeFiles } from "./support.js";

const postgres = usePostgres();
const FILES = 2000;

function worker(lake: ReturnType<typeof newLoad>, state: string, stop: (string | number)[], ...flags: string[]) {
  const args = [
    join(root, "test/ingest/worker.mjs"),
    ...stop.map(String),
    "ingest",
    lake.source,
    "--into",
    lake.location,
  ];
  return spawn(process.execPath, [...args, "--state", state, ...flags], { stdio: ["ignore", "pipe", "pipe"] });
}

test.for(["iceberg", "delta"] as const)(
  "four workers that are killed at random load each row once into %s",
  async (tableFormat) => {
    const state = await postgres.database();
    const lake = newLoad(state, { tableFormat });
    // Later files bring a column, so workers also race to change the schema.
    const content = (file: number) =>
      file % 700 === 699 ? `id,c${file}\n${file * 2},x\n${file * 2 + 1},y\n` : `id\n${file * 2}\n${file * 2 + 1}\n`;
    writeFiles(
      lake.source,
      Object.fromEntries(Array.from({ length: FILES }, (_, file) => [`${file}.csv`, content(file)])),
    );

    let seed = 8;
    const random = () => {
      seed = (seed * 48_271) % 2_147_483_647;
      return seed / 2_147_483_647;
    };
    const kills = { commit: 0, ledger: 0, clock: 0 };
    const claims = () =>
      sql(state, "SELECT 1 FROM lakeshift.processed_files WHERE status = 'PROCESSING' LIMIT 1").catch(() => []);
    await Promise.all(
      [0, 1, 2, 3].map(async (first) => {
        for (let turn = first; ; turn++) {
          const moment = (["commit", "clock", "ledger"] as const)[turn % 3];
          const stop = [moment, 1 + Math.floor(random() * 3), "SIGKILL"];
          const child = worker(lake, state, stop, "--table-format", tableFormat, "--batch-files", "40");
          const ended = Promise.all([once(child, "close"), text(child.stderr)]);
          if (moment === "clock") {
            while (child.exitCode === null && (await claims()).length === 0) await sleep(100);
            await sleep(1500 + random() * 3000);
            child.kill("SIGKILL");
          }
          const [[code, signal], errors] = await ended;
          if (!signal) return expect(code, errors).toBe(0);
          kills[moment]++;
        }
      }),
    );
    expect((await lake.run()).files).toMatchObject({ SUCCESS: FILES, PROCESSING: 0, DISCOVERED: 0, FAILED: 0 });
    const reader = tableFormat === "delta" ? "delta-rs" : "pyiceberg";
    const ids = await withReaders("sorted(read_table(reader, location)['id'].to_pylist())", {
      reader,
      location: lake.location,
    });
    expect(ids).toEqual([...Array(FILES * 2).keys()]);
    expect(Math.min(...Object.values(kills)), JSON.stringify(kills)).toBeGreaterThan(1);
    const [{ files }] = await sql(state, "SELECT sum(files_processed)::int AS files FROM lakeshift.runs");
    expect(files).toBe(FILES);
  },
);

test.for([
  ["and committed", 2],
  ["but not yet committed", 0],
] as const)("a frozen worker whose files were taken over %s cannot commit", async ([, loadedMeanwhile]) => {
  const state = await postgres.database();
  const lake = newLoad(state, { claimTimeoutSeconds: 1 });
  writeFiles(lake.source, { "a.csv": "id\n1\n", "b.csv": "id\n2\n" });
  const start = () => worker(lake, state, ["ledger", 1, "SIGSTOP"], "--claim-timeout-seconds", "1");
  const frozen = [start()];
  try {
    await once(frozen[0].stdout, "data");
    await sleep(1200);
    if (loadedMeanwhile) await lake.run();
    else await once(frozen[frozen.push(start()) - 1].stdout, "data");
    frozen[0].kill("SIGCONT");
    expect(await text(frozen[0].stderr)).toContain("CLAIM_LOST");
    expect(await lake.rows()).toHaveLength(loadedMeanwhile);
  } finally {
    for (const child of frozen) child.kill("SIGKILL");
  }
});
