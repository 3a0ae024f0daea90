import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { LakeshiftError, messageOf } from "../../core/base/errors.js";
import { decodeText } from "../../core/base/text.js";
import { packageRoot } from "../common/package.js";
import { projectFiles } from "./templates.js";

/** What Pulumi allows in the name of a project or a stack, but for a start that would read as a flag. */
const NAME = /^\w[\w.-]{0,99}$/;

export interface InitOptions {
  name?: string;
  stack: string;
  backend: string;
}

interface PackageJson {
  type?: string;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

export function initProject(
  folder: string,
  options: InitOptions,
): { written: string[]; kept: string[]; next: string[] } {
  const root = resolve(folder);
  const {
    stack,
    backend,
    name = basename(root)
      .replace(/[^\w.-]+/g, "-")
      .replace(/^\W+/, "") || "lake",
  } = options;
  for (const value of [name, stack].filter((it) => !NAME.test(it))) {
    throw failed(
      value,
      "a name holds up to 100 letters, digits, dots, hyphens and underscores",
      "Give another --name or --stack.",
    );
  }

  const own = readPackage(packageRoot)?.dependencies ?? {};
  // Plain `pulumi` looks for the SDK and the TypeScript loader in the project itself.
  const dependencies = {
    "@pulumi/pulumi": String(own["@pulumi/pulumi"]),
    lakeshift: installedFrom(root),
    tsx: String(own.tsx),
  };
  const existing = readPackage(root);
  const written: string[] = [];
  const kept: string[] = [];
  for (const [file, text] of Object.entries(projectFiles({ name, stack, backend, dependencies }))) {
    (createFile(join(root, file), text) ? written : kept).push(file);
  }

  const isInstalled = (dependency: string) => existsSync(join(root, "node_modules", dependency));
  const missing = Object.entries(dependencies).filter(([dependency]) => !isInstalled(dependency));
  const specs = existing ? missing.map(([dependency, spec]) => ` ${quote(`${dependency}@${spec}`)}`) : [];
  const next = [
    root !== process.cwd() && `cd ${quote(folder)}`,
    missing.length > 0 && `${existsSync(join(root, "pnpm-lock.yaml")) ? "pnpm" : "npm"} install${specs.join("")}`,
    existing && existing.type !== "module" && "npm pkg set type=module",
    kept.includes(".gitignore") && "See that .gitignore holds node_modules and .lakeshift.",
    "List your tables in manifests/tables.yaml. `npx lakeshift discover --help` shows how to find them.",
    "npx lakeshift preview",
    "npx lakeshift up",
    "For pull requests, set the variables named at the top of .github/workflows/lakeshift.yml.",
    dependencies.lakeshift.includes("file:") &&
      "CI must reach lakeshift too: install it from a git URL, or from a tarball that you commit.",
  ];
  return { written, kept, next: next.filter((step) => typeof step === "string") };
}

/** lakeshift is in no registry, so its bare name would install somebody else's package. */
function installedFrom(root: string): string {
  const host = packageRoot.split(`${sep}node_modules${sep}`)[0] as string;
  const installer = host === packageRoot ? undefined : readPackage(host);
  const spec = installer?.dependencies?.lakeshift ?? installer?.devDependencies?.lakeshift ?? "";
  if (spec.includes(":") && !/^(file|link):/.test(spec)) return spec.replace(/^((?:git\+)?https?:\/\/)[^/]*@/, "$1");
  const path = spec.startsWith("file:") ? resolve(host, spec.slice("file:".length)) : packageRoot;
  const inProject = relative(root, path);
  return `file:${inProject.startsWith("..") ? path : inProject || "."}`;
}

function readPackage(folder: string): PackageJson | undefined {
  const file = join(folder, "package.json");
  try {
    return existsSync(file) ? JSON.parse(decodeText(readFileSync(file), file)) : undefined;
  } catch (error) {
    throw failed(file, `this cannot be read (${messageOf(error)})`, "Correct it, and run init again.");
  }
}

function createFile(file: string, text: string): boolean {
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text, { flag: "wx" });
    return true;
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (code === "EEXIST" && syscall === "open") return false;
    throw failed(file, `this cannot be written (${messageOf(error)})`, "Choose a folder that you can write to.");
  }
}

function quote(word: string): string {
  return /^[\w@:/.+=-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function failed(subject: string, reason: string, next: string): LakeshiftError {
  return new LakeshiftError({ code: "INIT_FAILED", subject, reason, next });
}
