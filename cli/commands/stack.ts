import { type Command, Option } from "commander";
import { addCommand } from "../common/output.js";
import type { PublishOptions } from "../stack/publish.js";

type StackFlags = Omit<PublishOptions, "command" | "dryRun">;

const UNLOCK = ["--unlock", "first remove the stack's lock, which a killed run on another machine left"] as const;

/** Adds a command with the flags that every command on a stack has. */
function addStackCommand(program: Command, name: string, summary: string, example: string): Command {
  return addCommand(program, name, summary, example)
    .addOption(
      new Option("-s, --stack <name>", "the stack (default: the project's only one, or dev)").env("PULUMI_STACK"),
    )
    .option("-C, --cwd <folder>", "the Pulumi project", ".")
    .option("--markdown <file>", "also write the report as Markdown");
}

async function runCommand(options: PublishOptions) {
  return (await import("../stack/publish.js")).runAndPublish(options);
}

export function definePreview(program: Command): void {
  addStackCommand(
    program,
    "preview",
    "show what `up` would do, and change nothing",
    "lakeshift preview --json > plan.json",
  )
    .option("--comment", "keep one comment with the report on the GitHub pull request")
    .option("--fail-on-drift", "exit with 1 if a table or its entry was changed behind the stack's back")
    .action(async (flags: StackFlags) => {
      await runCommand({ ...flags, command: "preview", dryRun: true });
    });
}

export function defineUp(program: Command): void {
  addStackCommand(
    program,
    "up",
    "convert, sync and register what the manifests declare",
    "lakeshift up --plan plan.json",
  )
    .option("--plan <file>", "stop at any risk that this report of `preview --json` does not show")
    .option(...UNLOCK)
    .action(async (flags: StackFlags) => {
      await runCommand({ ...flags, command: "up", dryRun: false });
    });
}

export function defineRefresh(program: Command): void {
  addStackCommand(
    program,
    "refresh",
    "report drift, and note it in the stack's state",
    "lakeshift refresh --fail-on-drift",
  )
    .option("--fail-on-drift", "exit with 1 if there is any")
    .option(...UNLOCK)
    .action(async (flags: StackFlags) => {
      await runCommand({ ...flags, command: "refresh", dryRun: false });
    });
}

export function defineDestroy(program: Command): void {
  addStackCommand(
    program,
    "destroy",
    "delete every resource, each as its onDestroy says",
    "lakeshift destroy --dry-run",
  )
    .option("--dry-run", "show what would be vacuumed and dropped, and change nothing")
    .option("-y, --yes", "do not ask first, which otherwise happens on a terminal")
    .option(...UNLOCK)
    .action(async ({ dryRun = false, yes, ...flags }: StackFlags & { dryRun?: boolean; yes?: boolean }) => {
      const { resolve } = await import("node:path");
      // A run moves to the project's folder, and there may be two.
      const paths = { cwd: resolve(flags.cwd), markdown: flags.markdown && resolve(flags.markdown) };
      const options = { ...flags, ...paths, command: "destroy" as const };
      if (!dryRun && !yes && process.stdin.isTTY) {
        const { error, resources, stack } = await runCommand({ ...options, dryRun: true });
        if (error || resources.length === 0) return;
        const confirmed = await confirm(`Destroy ${stack}? Type yes: `);
        process.exitCode = confirmed ? 0 : 1;
        if (!confirmed) return;
      }
      await runCommand({ ...options, dryRun });
    });
}

async function confirm(question: string): Promise<boolean> {
  const { createInterface } = await import("node:readline/promises");
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question(question).catch(() => "");
  terminal.close();
  return answer.trim().toLowerCase() === "yes";
}
