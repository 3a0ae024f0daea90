import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import * as automation from "@pulumi/pulumi/automation/index.js";

/**
 * Becomes the engine, and leaves a shell beside it that kills their process group when standard input ends. That is a
 * pipe from this process, so it ends however this process does, also by SIGKILL.
 */
const TIED_TO_PARENT = `exec 3<&0; { read -r _ <&3; kill -s KILL 0; } >/dev/null 2>&1 & exec pulumi "$@" </dev/null 3<&-`;

/** The SDK does not declare these, and tells a missing or locked stack by the error's class. Tests with the real engine watch over them. */
const { CommandResult, createCommandError } = (automation as unknown as { default: Sdk }).default;

interface Sdk {
  CommandResult: new (stdout: string, stderr: string, code: number) => object;
  createCommandError(result: object): Error;
}

/**
 * Runs the `pulumi` that `path` leads to, for the Automation API. The SDK's own runner searches only this process's
 * PATH, and shares its process group: a signal to the group then reaches the engine twice, which makes it quit at once.
 */
export async function engineCommand(path: string): Promise<automation.PulumiCommand> {
  async function run(
    args: string[],
    cwd: string | undefined,
    variables: Record<string, string>,
    _onOutput?: unknown,
    _onError?: unknown,
    signal?: AbortSignal,
  ) {
    const env = { ...process.env, ...variables, PATH: path, PULUMI_AUTOMATION_API: "true" };
    const script = ["-c", TIED_TO_PARENT, "pulumi", "--non-interactive", ...args];
    const engine = spawn("/bin/sh", script, { cwd, env, detached: true });
    signal?.addEventListener("abort", () => engine.kill("SIGINT"));
    const [stdout, stderr, [code, killer]] = await Promise.all([
      text(engine.stdout),
      text(engine.stderr),
      once(engine, "close"),
    ]);
    if (code === 0) return { stdout, stderr, code };
    // The SDK puts a label before this, and `engineFailure` looks for a line that starts with "error".
    const said = killer ? `\nerror: the engine was ended by ${killer}\n\n${stderr}` : `\n${stderr}`;
    throw createCommandError(new CommandResult(stdout, said, code ?? -1));
  }
  const { stdout } = await run(["version"], undefined, { PULUMI_SKIP_UPDATE_CHECK: "true" });
  return { command: "pulumi", version: stdout.trim(), run } as unknown as automation.PulumiCommand;
}
