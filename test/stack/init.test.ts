import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { runInNewContext } from "node:vm";
import { createLinter } from "actionlint";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { parseManifest } from "../../core/project/manifest/load.js";
import { root, scratch } from "../support/paths.js";
import { lakeshift } from "../support/run.js";

const WORKFLOW = ".github/workflows/lakeshift.yml";

async function init(folder: string, ...flags: string[]) {
  const { stdout } = await lakeshift(["init", "--json", ...flags], { cwd: folder });
  return { ...JSON.parse(stdout), read: (file: string) => readFileSync(join(folder, file), "utf8") };
}

test("writes a project that depends on this very lakeshift", async () => {
  const folder = join(scratch(), "My lake: 2");
  mkdirSync(folder);
  const { read, kept } = await init(folder);
  expect(kept).toEqual([]);
  expect(parse(read("Pulumi.yaml"))).toMatchObject({ name: "My-lake-2", main: "index.ts" });
  expect(JSON.parse(read("package.json")).dependencies.lakeshift).toBe(`file:${resolve(root)}`);

  const variables = { env: { DATABRICKS_HOST: "h" }, config: () => undefined };
  const manifest = read("manifests/tables.yaml");
  expect(parseManifest(manifest, "m", folder, variables).value).toEqual({ version: 1 });
  const uncommented = manifest.replace(/^# (?=catalog:|tables:| )/gm, "");
  expect(parseManifest(uncommented, "m", folder, variables).value.tables).toHaveLength(2);
});

test.each([[[]], [["--backend", "s3://b/state", "--stack", "prod"]]])(
  "actionlint accepts the workflow: %j",
  async (flags) => {
    const workflow = (await init(scratch(), ...flags)).read(WORKFLOW);
    // The WebAssembly build is older than GitHub's `vars` context.
    const findings = async (text: string) =>
      (await createLinter())(text, WORKFLOW).filter(({ message }) => !message.startsWith('undefined variable "vars"'));
    expect(await findings(workflow)).toEqual([]);
    expect(await findings(workflow.replace("runs-on", "run-on"))).not.toEqual([]);
  },
);

test("a pull request never falls back to an identity that writes", async () => {
  const { env, steps } = parse((await init(scratch())).read(WORKFLOW)).jobs.lakeshift;
  const role = steps.find((step) => step.with?.["role-to-assume"]).with["role-to-assume"];
  const vars = { AWS_ROLE_ARN: "writer", DATABRICKS_CLIENT_ID: "writer" };
  // These expressions mean the same in JavaScript.
  const on = (event_name: string) =>
    [role, env.DATABRICKS_CLIENT_ID].map((text) =>
      runInNewContext(text.slice(3, -2), { vars, github: { event_name } }),
    );
  expect(on("push")).toEqual(["writer", "writer"]);
  expect(on("pull_request")).toEqual([undefined, undefined]);
});

test("overwrites nothing, and says what an existing package.json lacks", async () => {
  const folder = scratch();
  writeFileSync(join(folder, "package.json"), "\ufeff{}");
  writeFileSync(join(folder, "index.ts"), "mine");
  const { read, kept, next } = await init(folder);
  expect(kept).toEqual(["package.json", "index.ts"]);
  expect([read("package.json"), read("index.ts")]).toEqual(["\ufeff{}", "mine"]);
  expect(next[0]).toMatch(/^npm install @pulumi\/pulumi@3\S+ lakeshift@file:/);
  expect((await init(folder)).written).toEqual([]);
});

test("refuses a name that Pulumi would refuse", async () => {
  expect((await init(scratch(), "--stack", "../x")).error.code).toBe("INIT_FAILED");
});
