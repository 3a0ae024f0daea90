import { mkdirSync } from "node:fs";
import { createRequire } from "node:module";
import { hostname } from "node:os";
import { delimiter, resolve } from "node:path";
import { LocalWorkspace, type PulumiFn, Stack } from "@pulumi/pulumi/automation/index.js";
import { knownProblemOf, LakeshiftError, messageOf } from "../../core/base/errors.js";
import { isRunning } from "../../core/base/processes.js";
import { TYPE_PREFIX } from "../../providers/common/resource.js";
import { engineCommand } from "./engine-process.js";
import { makesOnlyAdoptingResources, type Project } from "./project.js";

/** Selects the stack, and creates it if it is missing. `engine` is what `findEngine` gave. */
export async function openStack(project: Project, name: string, engine: string[], program: PulumiFn): Promise<Stack> {
  const { env } = process;
  const pulumiCommand = await engineCommand([...engine, env.PATH].join(delimiter));
  const engineWatch = new URL("../../providers/engine-watch.js", import.meta.url);
  const folder = /^file:\/\/([^~?][^?]*)/.exec(project.backend ?? "")?.[1];
  if (folder) mkdirSync(resolve(project.root, folder), { recursive: true });
  const sdk = createRequire(import.meta.url).resolve("@pulumi/pulumi/package.json");
  const envVars = {
    PULUMI_SKIP_UPDATE_CHECK: "true",
    PULUMI_PARALLEL_DIFF: "true",
    // The provider has thousands of requests in flight, whose garbage outlives a young generation of the default size.
    NODE_OPTIONS: `--max-semi-space-size=64 --import=${engineWatch} ${env.NODE_OPTIONS ?? ""}`,
    // The launcher looks for the SDK from the project, where pnpm shows direct dependencies only.
    NODE_PATH: [env.NODE_PATH, resolve(sdk, "../../..")].filter(Boolean).join(delimiter),
    // lakeshift stores no secret, so a stack that has none of its own needs no passphrase.
    ...(!env.PULUMI_CONFIG_PASSPHRASE_FILE && { PULUMI_CONFIG_PASSPHRASE: env.PULUMI_CONFIG_PASSPHRASE ?? "" }),
  };
  return Stack.createOrSelect(
    name,
    await LocalWorkspace.create({ workDir: project.root, program, envVars, pulumiCommand }),
  );
}

/**
 * A self-managed backend writes the whole state twice for each change, which takes quadratic time. Saving once, at
 * the end, loses nothing in a kill as long as every resource adopts what an earlier try left.
 */
export async function skipCheckpointsIfSafe(stack: Stack, project: Project): Promise<void> {
  const selfManaged = /^(file|s3|azblob|gs):/.test(project.backend ?? "");
  if (!selfManaged || process.env.PULUMI_SKIP_CHECKPOINTS || !makesOnlyAdoptingResources(project)) return;
  const resources: { type: string }[] = (await stack.exportStack()).deployment?.resources ?? [];
  if (resources.every(({ type }) => type.startsWith(TYPE_PREFIX) || isBookkeeping(type))) {
    stack.workspace.envVars.PULUMI_SKIP_CHECKPOINTS = "true";
  }
}

/** Whether resources of this type stand for nothing outside Pulumi. */
export function isBookkeeping(type: string): boolean {
  return /^(pulumi:pulumi:Stack$|pulumi:providers:|lakeshift:index:)/.test(type);
}

/** Runs the work, and takes the stack's lock from a process of this machine that has died. */
export async function despiteDeadLock<T>(stack: Stack, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const holders = [...messageOf(error).matchAll(/created by .*@(\S+) \(pid (\d+)\)/g)];
    const dead = holders.every(([, host, pid]) => host === hostname() && !isRunning(Number(pid)));
    if (holders.length === 0 || !dead) throw error;
    await stack.cancel();
    return work();
  }
}

/** By Pulumi's own words, as it gives no codes. */
const NEXT_STEPS: [RegExp, string][] = [
  [/passphrase/i, "Set PULUMI_CONFIG_PASSPHRASE to the stack's passphrase."],
  [
    /failed to load checkpoint/,
    "If a full disk cut the stack's file under .pulumi/stacks short, make room and put its newest whole copy from .pulumi/backups in its place.",
  ],
  [
    /Expected argument of type pulumirpc/,
    "The program has loaded a second @pulumi/pulumi. Run the project's own command, with npx lakeshift.",
  ],
];

/** Explains a failure of the engine from the errors that it reported, or else from what it printed. */
export function engineFailure(error: unknown, stack: string, diagnostics: readonly string[]): LakeshiftError {
  const known = knownProblemOf(error, stack);
  if (known) return new LakeshiftError(known);
  const printed = messageOf(error);
  const said =
    /^error: [\s\S]*?(?=\n\s*\n|\n err\?|$(?![\s\S]))/m.exec(printed)?.[0].slice("error: ".length) ?? printed;
  const reason = (diagnostics.length > 0 ? diagnostics.join("\n") : said)
    .replace(/\n +at .*/g, "")
    .trim()
    .slice(0, 4000);
  if (/currently locked|\[409\] Conflict/.test(printed)) {
    const next = "Wait for that run to end. If it was killed, run again with --unlock.";
    return new LakeshiftError({
      code: "STACK_LOCKED",
      subject: stack,
      reason: `another run holds the stack: ${reason}`,
      next,
    });
  }
  const next =
    NEXT_STEPS.find(([words]) => words.test(reason))?.[1] ??
    "Remove the cause and run again. Whatever was done so far is adopted.";
  return new LakeshiftError({ code: "ENGINE_FAILED", subject: stack, reason: `Pulumi failed: ${reason}`, next });
}
