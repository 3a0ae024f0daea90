import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { isLakeshiftError, LakeshiftError, messageOf } from "../../core/base/errors.js";
import { findProjectFile } from "../../core/base/project-root.js";
import { decodeText } from "../../core/base/text.js";
import { parseYaml } from "../../core/project/manifest/document.js";

/** Components and resources that make nothing but resources whose `create` adopts. */
const ADOPTING_IMPORT =
  /\bimport\s*\{(\s*(Migration|DeltaTable|Ingestion|Procedure)\s*,?)+\s*\}\s*from\s*["']lakeshift["']/g;

export interface Project {
  root: string;
  name: string;
  /** The program's file. */
  main: string;
  /** Where state is kept. Absent when that is left to `pulumi login`. */
  backend?: string;
}

export function readProject(folder: string): Project {
  const file = findProjectFile(resolve(folder));
  if (!file) throw unusable(resolve(folder), "no Pulumi.yaml is here or above", "Run lakeshift init, or give --cwd.");
  const settings = parseYaml(decodeText(readFileSync(file), file), file).document.toJS();
  if (typeof settings?.name !== "string") throw unusable(file, "the project has no name", "Add `name`.");
  const root = dirname(file);
  const main = resolve(root, String(settings.main ?? "."));
  const isFolder = statSync(main, { throwIfNoEntry: false })?.isDirectory();
  const found = (isFolder ? [join(main, "index.ts"), join(main, "index.js")] : [main]).find((path) => existsSync(path));
  if (!found) throw unusable(file, `the program is not at ${main}`, "Correct `main`, or build the program.");
  try {
    createRequire(found).resolve("lakeshift/provider");
  } catch {
    throw unusable(root, "lakeshift is not installed in this project", "Run npm install there.");
  }
  return { root, name: settings.name, main: found, backend: process.env.PULUMI_BACKEND_URL || settings.backend?.url };
}

/** The only stack that has a settings file, or else `dev`. */
export function defaultStack({ root }: Pick<Project, "root">): string {
  const stacks = readdirSync(root).flatMap((name) => /^Pulumi\.(.+)\.ya?ml$/.exec(name)?.[1] ?? []);
  if (stacks.length <= 1 || stacks.includes("dev")) return stacks.length === 1 ? String(stacks[0]) : "dev";
  throw unusable(root, `this project has the stacks ${stacks.join(", ")}`, "Choose one with --stack.");
}

/** Runs the program and returns its stack outputs, by the rules of Pulumi's own Node host. */
export async function runProgram({ main }: Project): Promise<Record<string, unknown>> {
  try {
    const loaded =
      isModuleScope(dirname(main)) || main.endsWith(".mjs") ? await importProgram(main) : createRequire(main)(main);
    const exported = "default" in loaded && Object.keys(loaded).length === 1 ? loaded.default : loaded;
    return typeof exported === "function" ? await exported() : { ...exported };
  } catch (error) {
    if (isLakeshiftError(error)) throw error;
    const next =
      error instanceof SyntaxError ? 'Correct it, and see that package.json has "type": "module".' : "Correct it.";
    throw new LakeshiftError({
      code: "PROGRAM_FAILED",
      subject: main,
      reason: `the program failed: ${messageOf(error)}`,
      next,
    });
  }
}

/** True only when the program plainly has no way to make any other resource: it loads nothing else. */
export function makesOnlyAdoptingResources({ main }: Project): boolean {
  return !/\b(import|require|from\s*["'])/.test(readFileSync(main, "utf8").replace(ADOPTING_IMPORT, ""));
}

async function importProgram(main: string) {
  if (main.endsWith(".ts")) (await import("tsx/esm/api")).register();
  return import(pathToFileURL(main).href);
}

function isModuleScope(folder: string): boolean {
  const file = join(folder, "package.json");
  if (existsSync(file)) return JSON.parse(decodeText(readFileSync(file), file)).type === "module";
  return dirname(folder) !== folder && isModuleScope(dirname(folder));
}

function unusable(subject: string, reason: string, next: string): LakeshiftError {
  return new LakeshiftError({ code: "PROJECT_INVALID", subject, reason, next });
}
