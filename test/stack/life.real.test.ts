import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { LocalCatalog } from "../../core/catalogs/local.js";
import { SHIM } from "../../providers/common/resource.js";
import { filesUnder, newProject, writeIds } from "../support/project.js";
import { python, query } from "../support/python.js";
import { cliPath, lakeshift } from "../support/run.js";

const STATE = ".lakeshift/state/.pulumi/stacks/lake/dev.json";
const entry = (name: string, more = {}) => ({ from: { location: `../data/${name}` }, to: "main.s", ...more });

async function lake(...names: string[]) {
  const project = await newProject();
  for (const name of names) for (const id of [1, 2, 3]) writeIds(project.path(`data/${name}/${id}.parquet`), id);
  project.declare(names.map((name) => entry(name)));
  const catalog = new LocalCatalog(project.path(".lakeshift/catalog"));
  return {
    ...project,
    catalog,
    registered: async () => (await catalog.listTables("main")).map(({ name }) => name).sort(),
    ids: async (name: string) => (await query("delta-rs", project.path(`data/${name}`))).map(({ id }) => id),
    commits: () => filesUnder(project.path("data")).filter((file) => /\d{20}\.json$/.test(file)),
  };
}

test("one bad table stops no other, and a failed program deletes nothing", async () => {
  const project = await lake("a", "b", "c", "d", "e");
  project.write("data/c/2.parquet", "PAR1 this file was cut short");
  const summary = project.path("summary.md");
  const preview = await lakeshift(["preview", "--markdown", "out/report.md"], {
    ...project.options,
    env: { ...project.options.env, GITHUB_STEP_SUMMARY: summary },
  });
  expect(preview.code).toBe(1);
  expect(project.read("out/report.md")).toMatch(/1 of 5 refused.*main\.s\.c.*2\.parquet.*Changes \(4\)/s);
  expect(project.read("summary.md")).toBe(project.read("out/report.md"));

  const up = await lakeshift(["up"], project.options);
  expect(up.code).toBe(1);
  expect(up.output).toMatch(/main\.s\.c: .*data\/c\/2\.parquet.*Next: \w.*1 of 5 failed/s);
  expect(up.output).not.toMatch(/ENGINE_FAILED|\n\s+at /);
  const others = ["main.s.a", "main.s.b", "main.s.d", "main.s.e"];
  expect(await project.registered()).toEqual(others);
  for (const name of "abde") expect(await project.ids(name)).toEqual([1, 2, 3]);

  project.write(
    "manifests/broken.js",
    'export default () => ({ async discover() { throw new Error("timed out"); } });',
  );
  project.declare([entry("a"), { from: { module: "./broken.js" }, to: "main.s" }]);
  const broken = await project.run("up", "--markdown", "report.md");
  expect(broken).toMatchObject({ code: 1, error: { code: "MODULE_FAILED" } });
  expect(project.read("report.md")).toMatch(/the run failed.*timed out/s);
  expect(await project.registered()).toEqual(others);

  writeIds(project.path("data/c/2.parquet"), 2);
  project.write("data/a/4.parquet", "PAR1 this file was cut short");
  project.declare([entry("a"), entry("b", { onDestroy: "keep" }), entry("c"), entry("d", { onDestroy: "rollback" })]);
  expect((await project.run("up")).changes).toMatchObject({
    "main.s.c": "create",
    "main.s.d": "update",
    "main.s.e": "delete",
  });
  expect(await project.registered()).toEqual(["main.s.a", "main.s.b", "main.s.c", "main.s.d"]);

  expect((await project.run("destroy")).code).toBe(0);
  expect(await project.registered()).toEqual(["main.s.b"]);
  expect([..."abcde"].filter((name) => !existsSync(project.path(`data/${name}/_delta_log`)))).toEqual(["d"]);
  expect(filesUnder(project.path("data")).filter((file) => /\/\d\.parquet$/.test(file))).toHaveLength(16);
});

test("a table outlives lost state, new names and a move to another stack", async () => {
  const project = await lake("t");
  await project.run("up");
  const state = project.read(STATE);
  expect(state).toContain(JSON.stringify(SHIM));
  expect(state).not.toContain("1.parquet");

  project.write(
    STATE,
    state.replaceAll('"formatVersion": 1', '"formatVersion": 99').replaceAll('"formatVersion":1', '"formatVersion":99'),
  );
  expect(await project.run("destroy")).toMatchObject({ code: 1, stderr: expect.stringContaining("FORMAT_TOO_NEW") });

  rmSync(project.path(".lakeshift/state"), { recursive: true });
  expect(await project.run("up")).toMatchObject({ code: 0, changes: { "main.s.t": "create" } });
  expect(project.commits()).toHaveLength(1);

  const renamed = entry("t", { id: "renamed", to: "main.s.new" });
  project.declare([renamed]);
  const up = await project.run("up");
  expect([up.code, up.changes]).toEqual([0, { "main.s.new": "update" }]);
  expect(await project.registered()).toEqual(["main.s.new"]);

  const commits = project.commits();
  expect(await project.run("up", "--stack", "other")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("lake/dev"),
  });
  expect(project.commits()).toEqual(commits);
  project.declare([{ ...renamed, takeOver: true }]);
  expect((await project.run("up", "--stack", "other")).code).toBe(0);
  expect((await project.run("destroy", "--stack", "dev")).code).toBe(0);
  expect(await project.registered()).toEqual(["main.s.new"]);
  expect(await project.ids("t")).toEqual([1, 2, 3]);
});

test("a reviewed plan lets new files in, and no risk that it did not show", async () => {
  const project = await lake("grows", "shrinks", "reviewed", "leaves", "regranted");
  await project.run("up");
  rmSync(project.path("data/reviewed/3.parquet"));
  project.write("plan.json", (await project.run("preview")).stdout);

  for (const name of ["grows", "late"]) writeIds(project.path(`data/${name}/4.parquet`), 4);
  rmSync(project.path("data/shrinks/3.parquet"));
  project.declare([
    ...["grows", "shrinks", "reviewed", "late"].map((name) => entry(name)),
    entry("regranted", { grants: { all: ["SELECT"] } }),
  ]);
  const up = await project.run("up", "--plan", "plan.json");
  expect([up.code, up.error]).toEqual([1, undefined]);
  expect(up.changes).toEqual({
    "main.s.grows": "update",
    "main.s.reviewed": "update",
    "main.s.shrinks": "PLAN_NOT_REVIEWED",
    "main.s.late": "PLAN_NOT_REVIEWED",
    "main.s.leaves": "PLAN_NOT_REVIEWED",
    "main.s.regranted": "PLAN_NOT_REVIEWED",
  });
  expect([await project.ids("grows"), await project.ids("reviewed")]).toEqual([
    [1, 2, 3, 4],
    [1, 2],
  ]);
  expect(project.commits()).toHaveLength(7);
  expect(await project.registered()).toContain("main.s.leaves");
  expect((await project.run("up", "--plan", "plan.json", "--stack", "other")).error.code).toBe("PLAN_INVALID");
});

test("drift is reported, and up repairs what it can", async () => {
  const names = ["dropped", "moved", "unlogged", "written", "revoked", "fine"];
  const project = await lake(...names);
  project.declare(names.map((name) => entry(name, { grants: { analysts: ["SELECT"] } })));
  await project.run("up");
  const { catalog } = project;
  const moved = await catalog.getTable("main.s.moved");
  for (const name of ["dropped", "moved"]) await catalog.dropTable(await catalog.getTable(`main.s.${name}`));
  await catalog.createTable({ ...moved, location: project.path("elsewhere") });
  await catalog.changeGrants("main.s.revoked", { remove: { analysts: ["SELECT"] } });
  rmSync(project.path("data/unlogged/_delta_log"), { recursive: true });
  await python(`delta_table(path).alter.set_table_description("mine")`, { path: project.path("data/written") });
  writeIds(project.path("data/fine/4.parquet"), 4);

  const expected = [/dropped/, /^$/, /points at/, /revoked/, /log .* is missing/, /another writer/].map((it) =>
    expect.stringMatching(it),
  );
  for (const command of ["preview", "refresh"]) {
    const { code, report } = await project.run(command, "--fail-on-drift");
    expect([code, report.resources.map(({ drift }) => drift.join())]).toEqual([1, expected]);
  }
  await catalog.dropTable(await catalog.getTable("main.s.moved"));
  expect((await project.run("up")).code).toBe(0);
  expect(await project.run("preview", "--fail-on-drift")).toMatchObject({ code: 0, report: { verdict: "unchanged" } });
});

test("a run that skips checkpoints loses nothing when it is killed", async () => {
  const names = ["a", "b", "c", "stuck"];
  const project = await lake(...names);
  project.write(
    "manifests/slow.js",
    `import { existsSync, readdirSync, statSync, writeFileSync } from "node:fs";
     export default () => ({
       async *list(folder) {
         if (!process.argv.includes("up") && !existsSync("pids")) {
           writeFileSync("pids", JSON.stringify([process.pid, process.ppid]));
           await new Promise((resolve) => setTimeout(resolve, 120_000));
         }
         const files = readdirSync(folder).filter((name) => name.endsWith(".parquet")).map((name) => folder + "/" + name);
         yield files.map((location) => ({ location, size: statSync(location).size }));
       },
     });`,
  );
  project.declare(names.map((name) => entry(name, name === "stuck" ? { listing: { module: "./slow.js" } } : {})));
  const env = { ...process.env, ...project.options.env, TMPDIR: project.folder };
  const child = spawn(process.execPath, [cliPath, "up"], { cwd: project.folder, env, stdio: "ignore", detached: true });
  await vi.waitFor(
    async () =>
      expect([await project.registered(), existsSync(project.path("pids"))]).toEqual([
        ["main.s.a", "main.s.b", "main.s.c"],
        true,
      ]),
    { timeout: 120_000, interval: 200 },
  );
  process.kill(-child.pid, "SIGKILL");
  await once(child, "exit");
  expect(readFileSync(project.path(STATE), "utf8")).not.toContain("DeltaTable");

  expect(await project.run("up")).toMatchObject({ code: 0, report: { totals: { new: 4 } } });
  expect(project.commits()).toHaveLength(4);
  for (const name of names) expect(await project.ids(name)).toEqual([1, 2, 3]);
});

test("a program of the user's own has tables beside other resources", async () => {
  const project = await lake("t");
  project.write(
    "index.ts",
    `import { ComponentResource } from "@pulumi/pulumi";
     import { DeltaTable, type DeltaTableArgs } from "lakeshift";
     const args: DeltaTableArgs = { from: { location: "data/t" }, to: "main.s.t" };
     const parent = new ComponentResource("my:own:Group", "group");
     export const version = new DeltaTable("t", args, { parent }).status.version;`,
  );
  expect(await project.run("up")).toMatchObject({ code: 0, changes: { "main.s.t": "create", group: "create" } });
  expect(JSON.parse(project.read(STATE)).checkpoint.latest.resources[0].outputs).toEqual({ version: 0 });
  // The backup is the state before the last save, so it shows that the run saved as it went.
  expect(project.read(`${STATE}.bak`)).toContain("DeltaTable");
});
