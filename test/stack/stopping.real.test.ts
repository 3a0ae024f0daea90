import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { messageOf, problemOf } from "../../core/base/errors.js";
import { isRunning } from "../../core/base/processes.js";
import { root, scratch } from "../support/paths.js";
import { filesUnder, newProject, writeIds } from "../support/project.js";
import { cliPath, lakeshift, run } from "../support/run.js";

const PATIENCE = { timeout: 120_000, interval: 50 };

/** Loaded into the provider. It notes its process and the engine's, and holds every read of a table until `go` exists. */
const GATE = `
  const fs = require("node:fs");
  const isProvider = [...process.execArgv, ...process.argv].some((it) => it.includes("dynamic-provider"));
  const { readdir } = fs.promises;
  if (isProvider) fs.promises.readdir = async (...args) => {
    fs.writeFileSync("pids.tmp", JSON.stringify([process.pid, process.ppid]));
    fs.renameSync("pids.tmp", "pids");
    while (!fs.existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 20));
    return readdir(...args);
  };
  require("node:module").syncBuiltinESMExports();`;

async function oneTable() {
  const project = await newProject();
  writeIds(project.path("data/t/1.parquet"), 1);
  project.declare([{ from: { location: "../data/t" }, to: "main.s" }]);
  return project;
}

/** Starts the command in a process group of its own, and waits until it is in the middle of a step. */
async function inMidStep(command: string) {
  const project = await oneTable();
  if (command !== "up") await project.run("up");
  project.write("gate.cjs", GATE);
  const temporary = scratch();
  const env = { ...process.env, ...project.options.env, TMPDIR: temporary, NODE_OPTIONS: "--require ./gate.cjs" };
  const child = spawn(process.execPath, [cliPath, command, "--json"], { cwd: project.folder, env, detached: true });
  onTestFinished(() => void child.kill("SIGKILL"));
  let said = "";
  child.stderr.on("data", (data) => (said += data));
  const ended = Promise.all([text(child.stdout), once(child, "exit")]);
  await vi.waitFor(() => expect(existsSync(project.path("pids")), said).toBe(true), PATIENCE);
  const pids: number[] = JSON.parse(project.read("pids"));
  const running = () =>
    execFileSync("ps", ["-A", "-o", "pid=,stat="], { encoding: "utf8" })
      .split("\n")
      .filter((row) => pids.includes(Number.parseInt(row, 10)) && !row.includes("Z"));
  expect(running()).toHaveLength(2);
  return {
    project,
    child,
    ended,
    temporary,
    isStopping: () => vi.waitFor(() => expect(said).toContain("Stopping once"), PATIENCE),
    nothingStays: () => vi.waitFor(() => expect(running()).toEqual([]), { ...PATIENCE, timeout: 30_000 }),
  };
}

test.each([
  ["up", "SIGTERM", "the command"],
  ["up", "SIGINT", "its group"],
  ["refresh", "SIGINT", "the command"],
  ["destroy", "SIGTERM", "its group"],
])("%s ends its step, reports and unlocks after a %s to %s", async (command, signal, target) => {
  const { project, child, ended, isStopping, nothingStays } = await inMidStep(command);
  process.kill(target === "its group" ? -child.pid : child.pid, signal);
  await isStopping();
  project.write("go", "");
  const [stdout, [code]] = await ended;
  const { error, resources } = JSON.parse(stdout);
  expect([code, error.code, resources.map(({ problem }) => problem)]).toEqual([1, "NOT_RUN", [undefined]]);
  expect(filesUnder(project.path(".lakeshift/state")).filter((file) => file.includes("/locks/"))).toEqual([]);
  expect(project.read(".lakeshift/state/.pulumi/stacks/lake/dev.json").includes("DeltaTable")).toBe(
    command !== "destroy",
  );
  await nothingStays();
});

test("a preview reports after a signal, though its program is still planning", async () => {
  const project = await oneTable();
  project.write(
    "manifests/endless.js",
    `import { writeFileSync } from "node:fs";
     export default () => ({ discover: () => new Promise(() => setInterval(() => writeFileSync("planning", ""), 20)) });`,
  );
  project.declare([{ from: { module: "./endless.js" }, to: "main.s" }]);
  const env = { ...process.env, ...project.options.env };
  const child = spawn(process.execPath, [cliPath, "preview", "--json"], { cwd: project.folder, env });
  onTestFinished(() => void child.kill("SIGKILL"));
  await vi.waitFor(() => expect(existsSync(project.path("planning"))).toBe(true), PATIENCE);
  child.kill("SIGINT");
  const [stdout, [code]] = await Promise.all([text(child.stdout), once(child, "exit")]);
  expect([code, JSON.parse(stdout).error.code]).toEqual([1, "NOT_RUN"]);
});

test("a second signal stops at once", async () => {
  const { child, ended, temporary, isStopping, nothingStays } = await inMidStep("up");
  child.kill("SIGINT");
  await isStopping();
  await vi.waitFor(() => expect(child.kill("SIGINT")).toBe(false), PATIENCE);
  expect(await ended).toEqual(["", [130, null]]);
  await nothingStays();
  expect(readdirSync(temporary).filter((name) => name.startsWith("lakeshift"))).toEqual([]);
});

test.each([
  ["SIGHUP", "its group"],
  ["SIGKILL", "the command"],
])("no engine and no provider outlives a %s to %s", async (signal, target) => {
  const { child, nothingStays } = await inMidStep("up");
  process.kill(target === "its group" ? -child.pid : child.pid, signal);
  await nothingStays();
});

test.skipIf(!existsSync("/proc"))("a dead process that nobody collects holds no lock", async () => {
  const parent = spawn("sh", ["-c", "sleep 0.2 & echo $!; exec sleep 60"]);
  onTestFinished(() => void parent.kill());
  const pid = Number(await once(parent.stdout, "data"));
  await vi.waitFor(() => expect(isRunning(pid)).toBe(false), { timeout: 30_000 });
  expect([existsSync(`/proc/${pid}`), isRunning(parent.pid)]).toEqual([true, true]);
});

test.each(["stdout", "stderr"] as const)("the work goes on when %s is closed", async (stream) => {
  const project = await oneTable();
  project.write("index.ts", `process.${stream}.write("one\\n");\n${project.read("index.ts")}`);
  const env = { ...process.env, ...project.options.env };
  const child = spawn(process.execPath, [cliPath, "up", "--markdown", "report.md"], { cwd: project.folder, env });
  child[stream].destroy();
  expect(await once(child, "exit")).toEqual([0, null]);
  expect(project.read("report.md")).toContain("lakeshift up: done");
});

test("a missing temporary folder gives a coded error", async () => {
  const project = await oneTable();
  const env = { ...project.options.env, TMPDIR: project.path("missing") };
  const preview = await lakeshift(["preview", "--json"], { cwd: project.folder, env });
  expect([preview.code, JSON.parse(preview.stdout).error.code]).toEqual([1, "TEMP_FOLDER_FAILED"]);
  expect(preview.stderr).not.toMatch(/^\s+at /m);
});

test.skipIf(!existsSync("/dev/full"))("a result that does not fit on the disk is a failure", async () => {
  const full = await run("sh", ["-c", '"$0" "$1" --version > /dev/full', process.execPath, cliPath]);
  expect(full).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: .*ENOSPC.*\[STORAGE_FAILED\]\nNext: .*\n$/),
  });
});

test("the engine's own failure is given in its words, with no stack trace", async () => {
  const project = await oneTable();
  project.write("index.ts", `${project.read("index.ts")}\nprocess.nextTick(() => { throw new Error("too late"); });`);
  const { error, stderr } = await project.run("preview");
  expect(error).toMatchObject({ code: "ENGINE_FAILED", reason: expect.stringContaining("too late") });
  expect(stderr).not.toMatch(/^\s+at /m);
  project.write(".lakeshift/state/.pulumi/stacks/lake/dev.json", '{"version":3,');
  expect((await project.run("up")).error).toMatchObject({
    reason: expect.stringMatching(/^Pulumi failed: failed to load checkpoint.*$/),
    next: expect.stringContaining("backups"),
  });
});

test("anything thrown becomes one line with a code", () => {
  const system = (code: string) => Object.assign(new Error(code), { code, syscall: "write" });
  const codes = ["ENOSPC", "EDQUOT", "EFBIG", "EROFS"].map((code) => problemOf(system(code), "t").code);
  expect(codes).toEqual(["STORAGE_FAILED", "STORAGE_FAILED", "STORAGE_FAILED", "ACCESS_DENIED"]);
  expect([{ errno: 51 }, { message: "no room" }, null].map(messageOf)).toEqual(["{ errno: 51 }", "no room", "null"]);
  expect(problemOf(new TypeError("oops"), "t")).toMatchObject({
    code: "INTERNAL",
    reason: expect.stringMatching(/^.*: oops$/),
  });
});

test("the program may load another copy of lakeshift, and finds no setting in its environment", async () => {
  const project = await oneTable();
  const copy = project.path("node_modules/lakeshift");
  rmSync(copy);
  mkdirSync(copy);
  for (const name of ["dist", "package.json"]) cpSync(join(root, name), join(copy, name), { recursive: true });
  symlinkSync(join(root, "node_modules"), join(copy, "node_modules"));
  project.write("index.ts", `${project.read("index.ts")}\nconsole.error(JSON.stringify(process.env));`);
  const preview = await project.run("preview");
  expect(preview.of("main.s.t")).toMatchObject({ summary: "convert; register", total: { files: 1 } });
  project.write("plan.json", preview.stdout);
  const up = await project.run("up", "--plan", "plan.json");
  expect([up.code, up.changes]).toEqual([0, { "main.s.t": "create" }]);
  expect(JSON.parse(`${/^\{.*/m.exec(up.stderr)}`)).toEqual({ ...process.env, ...project.options.env });

  // A copy that records its plans elsewhere must not make a preview look empty.
  const journal = "node_modules/lakeshift/dist/providers/common/journal.js";
  project.write(journal, project.read(journal).replace("lakeshift:journal", "elsewhere"));
  writeIds(project.path("data/t/2.parquet"), 2);
  expect((await project.run("preview")).error.code).toBe("PROJECT_INVALID");
});
