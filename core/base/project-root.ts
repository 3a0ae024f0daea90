import { existsSync } from "node:fs";
import { dirname, join } from "node:path";

/** The nearest Pulumi project file at or above the folder. */
export function findProjectFile(folder = process.cwd()): string | undefined {
  const file = ["Pulumi.yaml", "Pulumi.yml"].map((name) => join(folder, name)).find((path) => existsSync(path));
  return file ?? (dirname(folder) === folder ? undefined : findProjectFile(dirname(folder)));
}

/** Pulumi runs programs and providers in the folder of `main`, so the working folder is no anchor for paths. */
export function projectRoot(): string {
  const file = findProjectFile();
  return file ? dirname(file) : process.cwd();
}
