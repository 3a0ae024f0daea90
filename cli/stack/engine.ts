import { execFile } from "node:child_process";
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import { promisify } from "node:util";
import { LakeshiftError, messageOf } from "../../core/base/errors.js";
import { cacheFolder } from "../../core/storage/settings.js";
import { packageRoot } from "../common/package.js";
import { buildEngine, downloadEngine, LAUNCHER, writeLauncher } from "./engine-install.js";

/** The first release that refreshes and destroys an inline program. */
const OLDEST_MINOR = 181;

/** Folders that, at the front of PATH, give the Pulumi CLI and its launcher of dynamic providers. */
export async function findEngine(say: (line: string) => void, env = process.env): Promise<string[]> {
  const cache = join(cacheFolder(env), "engine");
  const installed = onPath("pulumi", env);
  if (installed && (await isUsable(installed))) {
    const hasLauncher = existsSync(join(dirname(realpathSync(installed)), LAUNCHER)) || onPath(LAUNCHER, env);
    if (hasLauncher) return [];
    const launcher = join(cache, "launcher");
    if (!existsSync(launcher)) await installInto(launcher, writeLauncher);
    return [launcher];
  }

  const version = pinnedVersion();
  const folder = join(cache, version);
  if (existsSync(folder)) return [folder];
  if (installed) say(`${installed} does not run or is older than 3.${OLDEST_MINOR}, so it is passed over.`);

  const failures: string[] = [];
  const offline = !["", "0", "false"].includes(env.LAKESHIFT_OFFLINE ?? "");
  for (const install of offline ? [buildEngine] : [downloadEngine, buildEngine]) {
    try {
      await installInto(folder, (staging) => install({ version, folder: staging, env, say }));
      say(`Pulumi ${version} is ready in ${folder}.`);
      return [folder];
    } catch (error) {
      failures.push(messageOf(error));
      if (install === downloadEngine) say(`That did not work: ${messageOf(error)}.`);
    }
  }
  throw new LakeshiftError({
    code: "ENGINE_MISSING",
    subject: "pulumi",
    reason: `no usable Pulumi is on PATH, ${offline ? "LAKESHIFT_OFFLINE skips the download, and " : ""}${failures.join(", and ")}`,
    next: "Install Pulumi (https://www.pulumi.com/docs/install/), or install Go so that lakeshift can build it.",
  });
}

function pinnedVersion(): string {
  const module = readFileSync(join(packageRoot, "engine/go.mod"), "utf8");
  return String(/pulumi\/pkg\/v3 (v\S+)/.exec(module)?.[1]);
}

function onPath(command: string, env: NodeJS.ProcessEnv): string | undefined {
  const folders = (env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders.map((folder) => join(folder, command)).find((path) => existsSync(path));
}

async function isUsable(command: string): Promise<boolean> {
  const options = { env: { ...process.env, PULUMI_SKIP_UPDATE_CHECK: "true" }, timeout: 20_000 };
  const result = await promisify(execFile)(command, ["version"], options).catch(() => undefined);
  return Number(/^v?3\.(\d+)\./.exec(result?.stdout ?? "")?.[1]) >= OLDEST_MINOR;
}

/** The folder appears whole or not at all, so an install that is killed or races another leaves nothing broken. */
async function installInto(folder: string, fill: (staging: string) => Promise<void>): Promise<void> {
  await mkdir(dirname(folder), { recursive: true });
  const staging = await mkdtemp(`${folder}.partial-`);
  try {
    await fill(staging);
    await rename(staging, folder).catch((error) => {
      if (!existsSync(folder)) throw error;
    });
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}
