import { resolve } from "node:path";
import { getProject, runtime } from "@pulumi/pulumi";
import type { Stack } from "@pulumi/pulumi/automation/index.js";
import { LakeshiftError, type Problem } from "../../core/base/errors.js";
import type { OnProgress } from "../../core/base/progress.js";
import { Connections } from "../../core/catalogs/connections.js";
import { record, safeProblem } from "../../providers/common/journal.js";
import { PLAN_VARIABLE, readReviewedPlan } from "../../providers/common/reviewed-plan.js";
import { makeReport, type Report } from "../report/report.js";
import { Observer } from "./observer.js";
import { type Run, reportResources } from "./outcomes.js";
import { defaultStack, type Project, readProject, runProgram } from "./project.js";
import { despiteDeadLock, engineFailure, openStack, skipCheckpointsIfSafe } from "./workspace.js";

/** Pulumi's default follows the number of cores, but these resources mostly wait for the network. */
const RESOURCES_AT_ONCE = 32;

export interface RunOptions extends Run {
  cwd: string;
  stack?: string;
  /** The file of a reviewed plan. */
  plan?: string;
  unlock?: boolean;
}

/** Runs one command on the stack. Every failure ends up in the report. */
export async function runStack(options: RunOptions, onProgress: OnProgress): Promise<Report> {
  const observer = new Observer(onProgress);
  let label = options.stack ?? "";
  let root = options.cwd;
  let config: Record<string, string> = {};
  let error: Problem | undefined;
  try {
    const project = readProject(options.cwd);
    const name = options.stack ?? defaultStack(project);
    label = `${project.name}/${name.split("/").at(-1)}`;
    root = project.root;
    if (options.plan) usePlan(resolve(options.plan), label);
    process.chdir(root);

    const stack = await openStack(project, name, () => {
      config = byShortKey(runtime.allConfig(), getProject());
      return runProgram(project).catch((failure) => {
        record({ type: "stopped", problem: safeProblem(failure, project.main) });
        throw failure;
      });
    });
    if (options.command === "destroy" && options.dryRun) {
      const values = Object.entries(await stack.getAllConfig()).map(([key, { value }]) => [key, value]);
      config = byShortKey(Object.fromEntries(values), project.name);
    }
    await operate(stack, project, options, observer);
  } catch (failure) {
    error = safeProblem(engineFailure(failure, label, observer.diagnostics), label);
  } finally {
    observer.close();
  }

  const connections = new Connections(root, { env: process.env, config: (key) => config[key] });
  const resources = await reportResources(observer, options, connections);
  const explained = resources.some(({ problem }) => problem && problem.code !== "NOT_RUN") && !options.dryRun;
  if (error?.code === "ENGINE_FAILED" && explained && observer.diagnostics.length === 0) error = undefined;
  const { command, dryRun } = options;
  const skipped = [...observer.skipped.values()].map(({ id, reason }) => ({ id, reason }));
  return makeReport({ command, dryRun, stack: label, error: observer.stopped ?? error, resources, skipped });
}

async function operate(stack: Stack, project: Project, options: RunOptions, { onEvent }: Observer): Promise<void> {
  if (options.unlock) await stack.cancel();
  // A preview saves nothing, yet the engine would serialize the whole state for each change.
  if (options.dryRun) stack.workspace.envVars.PULUMI_SKIP_CHECKPOINTS = "true";
  else await skipCheckpointsIfSafe(stack, project);
  await stoppingGently((signal) => {
    const shared = { onEvent, signal, parallel: RESOURCES_AT_ONCE, color: "never" as const };
    const operations = {
      preview: () => stack.preview(shared),
      up: () => stack.up({ ...shared, continueOnError: true }),
      refresh: () => stack.refresh(shared),
      destroy: () =>
        options.dryRun ? stack.previewDestroy(shared) : stack.destroy({ ...shared, continueOnError: true }),
    };
    return despiteDeadLock<unknown>(stack, operations[options.command]);
  });
}

/** Stays alive through a first signal, so that the engine can save its state and release its lock. */
async function stoppingGently(work: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
  const controller = new AbortController();
  const stop = (signal: NodeJS.Signals) => {
    process.stderr.write("Stopping once the steps in progress are done. Interrupt again to stop now.\n");
    // A terminal sends its interrupt to the engine too, and a second one would make that quit at once.
    if (signal !== "SIGINT" || !process.stdin.isTTY) controller.abort();
  };
  process.once("SIGINT", stop).once("SIGTERM", stop);
  try {
    await work(controller.signal);
  } finally {
    process.off("SIGINT", stop).off("SIGTERM", stop);
  }
}

function usePlan(file: string, stack: string): void {
  const planned = readReviewedPlan(file).stack;
  if (planned !== stack) {
    const reason = `this plan was made for ${planned}, not for ${stack}`;
    throw new LakeshiftError({
      code: "PLAN_INVALID",
      subject: file,
      reason,
      next: "Preview this stack, and use that plan.",
    });
  }
  process.env[PLAN_VARIABLE] = file;
}

function byShortKey(config: Record<string, string>, project: string): Record<string, string> {
  const own = Object.entries(config).filter(([key]) => key.startsWith(`${project}:`));
  return { ...config, ...Object.fromEntries(own.map(([key, value]) => [key.slice(project.length + 1), value])) };
}
