#!/usr/bin/env node
import { CommanderError } from "commander";
import { LakeshiftError } from "../core/base/errors.js";
import { printFailure } from "./output.js";
import { createProgram } from "./program.js";

// A reader such as `head` may close the pipe once it has enough.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
  process.exit();
});

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else if (error instanceof LakeshiftError) printFailure(error.problem, process.argv.includes("--json"));
  else throw error;
}
