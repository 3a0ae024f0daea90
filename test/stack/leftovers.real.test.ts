import { existsSync, rmSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { openCatalog } from "../../core/catalogs/open.js";
import { convertTable } from "../../core/sync/convert-table.js";
import { prepareOpenSource } from "../catalogs/support.js";
import { foreignCommit, removeOf } from "../convert/support.js";
import { startFaultProxy } from "../support/fault-proxy.js";
import { newProject, writeIds } from "../support/project.js";
import { startOpenSourceUnity } from "../support/unity/server.js";

const UNKNOWN = { grants: { "nobody@example.com": ["SELECT"] } };
const KNOWN = { grants: { "ann@example.com": ["SELECT"] } };
const entry = (name: string, more = {}) => ({ from: { location: `../data/${name}` }, to: "main.s", ...more });

/** A project whose catalog refuses grants to unknown users, and any entry for the table `unnamed`. */
async function lake(...names: string[]) {
  const server = await startOpenSourceUnity({ authorization: true });
  const proxy = await startFaultProxy(server.url);
  onTestFinished(() => void [proxy.stop(), server.stop()]);
  proxy.inject(
    ({ method, body }) => method === "POST" && body.includes('"name":"unnamed"'),
    { status: 400, body: "{}" },
    { times: 99 },
  );
  await prepareOpenSource(server.url, undefined, ["ann@example.com"]);
  const setting = { unity: { host: proxy.url, authType: "none" as const } };
  const catalog = openCatalog(setting);
  const project = await newProject();
  for (const name of names) writeIds(project.path(`data/${name}/1.parquet`), 1);
  return {
    ...project,
    setting,
    catalog,
    declare: (tables: object[], more = {}) => project.declare(tables, { catalog: setting, ...more }),
    registered: async () => (await catalog.listTables("main")).map(({ name }) => name.slice("main.s.".length)).sort(),
    logged: () => names.filter((name) => existsSync(project.path(`data/${name}/_delta_log`))),
    loseState: () => rmSync(project.path(".lakeshift/state"), { recursive: true }),
  };
}

test("the stack holds what a failed first up made", async () => {
  const project = await lake("back", "kept", "mended", "plain", "unnamed", "refused");
  project.write("data/refused/2.parquet", "PAR1 this file was cut short");
  project.declare([
    entry("back", { ...UNKNOWN, onDestroy: "rollback" }),
    entry("kept", { ...UNKNOWN, onDestroy: "keep" }),
    entry("unnamed", { onDestroy: "rollback" }),
    ...["mended", "plain", "refused"].map((name) => entry(name, UNKNOWN)),
  ]);
  const up = await project.run("up");
  expect([up.code, up.error]).toEqual([1, undefined]);
  expect(up.of("main.s.plain").problem.reason).toMatch(/User not found.*the catalog entry main\.s\.plain was made/);
  expect(project.logged()).toEqual(["back", "kept", "mended", "plain", "unnamed"]);

  project.declare([entry("mended", KNOWN)]);
  const gone = {
    "main.s.back": "delete",
    "main.s.kept": "delete",
    "main.s.plain": "delete",
    "main.s.unnamed": "delete",
  };
  const preview = await project.run("preview");
  expect(preview.changes).toEqual({ ...gone, "main.s.mended": "update" });
  project.write("plan.json", preview.stdout);
  expect(await project.run("up", "--plan", "plan.json")).toMatchObject({ code: 0, changes: preview.changes });
  expect([await project.registered(), project.logged()]).toEqual([
    ["kept", "mended"],
    ["kept", "mended", "plain"],
  ]);

  // A rename that fails half way has moved the entry all the same.
  project.declare([entry("mended", { ...UNKNOWN, to: "main.s.renamed" })]);
  expect((await project.run("up")).code).toBe(1);
  expect(await project.registered()).toContain("renamed");
  project.declare([]);
  expect(await project.run("destroy")).toMatchObject({ code: 0, changes: { "main.s.renamed": "delete" } });
  expect(await project.registered()).toEqual(["kept"]);
});

test("destroy finds by its tag what the state does not hold", async () => {
  const project = await lake("back", "kept", "plain", "unnamed", "theirs", "direct");
  const direct = { from: { location: "data/direct" }, to: "main.s.direct", catalog: project.setting, ...UNKNOWN };
  project.write(
    "index.ts",
    `import { DeltaTable, Migration } from "lakeshift";
     new Migration("lake");
     new DeltaTable("direct", ${JSON.stringify({ ...direct, onDestroy: "rollback" })});`,
  );
  const location = project.path("data/theirs");
  const manager = { stack: "lake/prod", resource: location };
  await convertTable({ location, to: "main.s.theirs", catalog: project.catalog, manager });
  project.declare([
    entry("back", { onDestroy: "rollback" }),
    entry("kept", { onDestroy: "keep" }),
    entry("plain", UNKNOWN),
    entry("unnamed", { onDestroy: "rollback" }),
    entry("theirs", { onDestroy: "rollback" }),
  ]);
  await project.run("up");
  project.loseState();

  const before = await project.registered();
  const dry = await project.run("destroy", "--dry-run");
  expect(Object.keys(dry.changes)).toEqual(["main.s.back", "main.s.direct", "main.s.plain", "main.s.unnamed"]);
  expect(await project.registered()).toEqual(before);
  const destroy = await project.run("destroy");
  expect([destroy.code, destroy.changes]).toEqual([0, dry.changes]);
  expect(destroy.report.skipped).toMatchObject([{ id: "main.s.kept" }]);
  expect([await project.registered(), project.logged()]).toEqual([
    ["kept", "theirs"],
    ["kept", "plain", "theirs"],
  ]);

  project.write("manifests/tables.yaml", "version: 1\ntabels: []");
  expect((await project.run("destroy")).report.skipped).toMatchObject([
    { reason: expect.stringMatching(/could not all be looked for.*MANIFEST_UNKNOWN_KEY/) },
  ]);
});

test("a table that is no longer declared is only named, whatever its grants and the other entries say", async () => {
  const project = await lake("stays", "kept", "removed");
  project.declare([entry("stays"), entry("kept", { ...KNOWN, onDestroy: "keep" }), entry("removed")]);
  await project.run("up");
  project.loseState();
  await project.catalog.changeGrants("main.s.kept", { remove: KNOWN.grants });
  project.write("manifests/none.js", "export default () => ({ discover: async () => ({ tables: [] }) });");
  const others = { from: { module: "./none.js" }, to: "main.s", onDestroy: "rollback" };
  project.declare([entry("stays"), entry("removed"), others], { remove: ["main.s.removed"] });

  for (const [command, change] of [
    ["up", "create"],
    ["destroy", "delete"],
  ]) {
    const { code, changes, report } = await project.run(command);
    expect([code, changes]).toEqual([0, { "main.s.stays": change }]);
    expect(report.skipped.map(({ id }) => id)).toEqual(expect.arrayContaining(["main.s.kept", "main.s.removed"]));
  }
  expect([await project.registered(), project.logged()]).toEqual([
    ["kept", "removed"],
    ["stays", "kept", "removed"],
  ]);
});

test("destroy leaves what Pulumi retains, and what it did not come to", async () => {
  const project = await lake("a", "b", "retained");
  const program = (onDestroy: string, withRetained: boolean) => {
    const args = (name: string, onDestroy: string) =>
      JSON.stringify({ from: { location: `data/${name}` }, to: `main.s.${name}`, catalog: project.setting, onDestroy });
    project.write(
      "index.ts",
      `import { DeltaTable } from "lakeshift";
       const a = new DeltaTable("a", ${args("a", onDestroy)});
       new DeltaTable("b", ${args("b", "rollback")}, { dependsOn: a });
       ${withRetained ? `new DeltaTable("retained", ${args("retained", "rollback")}, { retainOnDelete: true });` : ""}`,
    );
  };
  program("keep", true);
  expect((await project.run("up")).code).toBe(0);
  const b = project.path("data/b");
  foreignCommit(b, [removeOf(b, "1.parquet")]);
  program("rollback", false);
  expect((await project.run("destroy")).changes).toEqual({
    "main.s.b": "ROLLBACK_REFUSED",
    "main.s.retained": "delete",
  });
  expect(await project.registered()).toEqual(["a", "b", "retained"]);

  project.loseState();
  program("keep", true);
  expect(await project.run("destroy")).toMatchObject({ code: 0, changes: {} });
  expect([await project.registered(), project.logged()]).toEqual([
    ["a", "b", "retained"],
    ["a", "b", "retained"],
  ]);
});
