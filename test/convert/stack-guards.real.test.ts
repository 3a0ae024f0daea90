import { existsSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { newProject, writeIds } from "../support/project.js";

test("preview and up guard a lost log by what the stack remembers", async () => {
  const project = await newProject();
  const table = { from: { location: "../data/t" }, to: "main.s.t" };
  for (const id of [1, 2, 3]) writeIds(project.path(`data/t/${id}.parquet`), id);
  project.declare([table]);
  expect((await project.run("up")).code).toBe(0);

  rmSync(project.path("data/t"), { recursive: true });
  writeIds(project.path("data/t/4.parquet"), 4);
  for (const command of ["preview", "up"]) {
    expect(await project.run(command)).toMatchObject({ code: 1, changes: { "main.s.t": "TABLE_WOULD_SHRINK" } });
  }
  expect(existsSync(project.path("data/t/_delta_log"))).toBe(false);
  project.declare([{ ...table, allowShrink: true, cutover: true }]);
  expect(await project.run("up")).toMatchObject({ code: 0, changes: { "main.s.t": "update" } });
});

test("a first up refuses to cut over a table that holds another new table's partition", async () => {
  const project = await newProject();
  for (const folder of ["a/day=1", "b/day=2"]) writeIds(project.path(`data/${folder}/f.parquet`), 1);
  const partitions = ["a/day=1", "b/day=2"].map((folder) => ({
    values: [folder.at(-1)],
    location: `../data/${folder}`,
  }));
  project.declare([
    { from: { location: "../data/a" }, to: "main.s.a", cutover: true },
    { from: { location: "../data/b", partitionBy: "day int", partitions }, to: "main.s.b" },
  ]);
  const up = await project.run("up");
  expect(up).toMatchObject({ code: 1, changes: { "main.s.a": "LOCATIONS_OVERLAP", "main.s.b": "create" } });
  expect(existsSync(project.path("data/a/_delta_log"))).toBe(false);
});

test("a reviewed plan does not cover a rebuild that has lost files since", async () => {
  const project = await newProject();
  const table = { from: { location: "../data/t" }, to: "main.s.t" };
  for (const id of [1, 2, 3]) writeIds(project.path(`data/t/${id}.parquet`), id);
  project.declare([table]);
  await project.run("up");
  rmSync(project.path("data/t/_delta_log"), { recursive: true });
  project.declare([{ ...table, cutover: true }]);
  project.write("plan.json", (await project.run("preview")).stdout);

  rmSync(project.path("data/t/3.parquet"));
  const { problem } = (await project.run("up", "--plan", "plan.json")).of("main.s.t");
  expect([problem.code, problem.reason]).toEqual([
    "PLAN_NOT_REVIEWED",
    expect.stringMatching(/had 3 files.*rebuilt with 2 files/),
  ]);
  expect(existsSync(project.path("data/t/_delta_log"))).toBe(false);
});

test("the advice for changed partition columns works", async () => {
  const project = await newProject();
  const table = { from: { location: "../data/t" }, to: "main.s.t" };
  writeIds(project.path("data/t/day=1/f.parquet"), 1);
  project.declare([table]);
  await project.run("up");
  rmSync(project.path("data/t"), { recursive: true });
  writeIds(project.path("data/t/region=1/f.parquet"), 1);
  expect((await project.run("up")).changes).toEqual({ "main.s.t": "PARTITIONING_CHANGED" });
  for (const tables of [[], [table]]) {
    project.declare(tables);
    expect((await project.run("up")).code).toBe(0);
  }
  expect((await project.run("preview")).of("main.s.t").detail.partitionBy).toEqual(["region"]);
});
