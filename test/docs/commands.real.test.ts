import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { convertTable } from "../../core/sync/convert-table.js";
import { root } from "../support/paths.js";
import { newProject } from "../support/project.js";
import { loadPython, python } from "../support/python.js";
import { cliPath, run } from "../support/run.js";
import { startMoto } from "../support/servers.js";
import { startOpenSourceUnity } from "../support/unity/server.js";
import { blocksOf, PAGES, runShell, textOf } from "./pages.js";

/** These need a cluster or another host, or never end. Other tests run the like, so here only their arguments are checked. */
const ONLY_PARSED = /example\.com|--engine spark|--databricks-cluster|postgres:|lakeshift serve/;

let moto: Awaited<ReturnType<typeof startMoto>>;
beforeAll(async () => {
  moto = await startMoto();
  await loadPython(new URL("../support/glue_tables.py", import.meta.url));
  await loadPython(new URL("world.py", import.meta.url));
});
afterAll(() => moto.stop());

function examplesOf(page: string) {
  const lines = blocksOf(page, "sh").flatMap((block) => block.replaceAll("\\\n", " ").split("\n"));
  const programs = [...blocksOf(page, "js"), ...blocksOf(page, "ts")];
  return {
    commands: lines.flatMap((line) => /^(?:npx )?(lakeshift .*)/.exec(line)?.[1] ?? []),
    programs: programs.filter((text) => /^import .* from "lakeshift\/(core|scan)"/m.test(text)),
  };
}

test.each(PAGES.filter((page) => Object.values(examplesOf(page)).flat().length > 0))(
  "the commands and programs of %s run",
  async (page) => {
    const unity = await startOpenSourceUnity();
    onTestFinished(() => unity.stop());
    unity.lake.add("CATALOG", "main", { name: "main" });
    const project = await newProject({ DATABRICKS_HOST: unity.url });
    project.declare([], { catalog: "local" });
    await python("make_world(folder)", { folder: project.folder });
    project.write("procedures/report.sql", textOf("examples/sales-summary/sales_summary_report.sql"));
    project.write("tables.sql", textOf("examples/sales-summary/tables.sql"));
    await convertTable({ location: "s3://lake/orders" });

    const { commands, programs } = examplesOf(page);
    for (const line of commands) {
      const script = ONLY_PARSED.test(line) ? join(root, "test/docs/parse-only.mjs") : cliPath;
      await runShell(line, project.options, script);
    }
    for (const program of programs) {
      const { code, output } = await run(process.execPath, ["--input-type=module", "-e", program], project.options);
      expect(code, `${program}\n${output}`).toBe(0);
    }
  },
);
