#!/usr/bin/env node
import { CommanderError } from "commander";
import { problemOf } from "../core/base/errors.js";
import { safeProblem } from "../core/base/references.js";
import { printFailure } from "./common/output.js";
import { createProgram } from "./program.js";

const subject = ["lakeshift", ...process.argv.slice(2, 3)].join(" ");

let hasFailed = false;

/** Node reports the error of a CommonJS module that fails to load twice, and `--json` prints one object. */
function fail(error: unknown): void {
  if (hasFailed) return;
  hasFailed = true;
  printFailure(safeProblem(error, subject), process.argv.includes("--json"));
}

// The work goes on when nobody reads its output, as after `| head` or when a log collector has gone.
process.stderr.on("error", () => {});
process.stdout.on("error", () => {});
process.stdout.once("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE" && error.code !== "ECONNRESET") printFailure(problemOf(error, "standard output"), false);
});

process.on("uncaughtException", (error) => {
  // While a program runs, Pulumi's own listener turns its errors into a failed run.
  if (process.listenerCount("uncaughtException") > 1) return;
  fail(error);
  process.exit();
});

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode ||= error.exitCode === 0 ? 0 : 2;
  else fail(error);
}
