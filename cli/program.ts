import { createRequire } from "node:module";
import { Command } from "commander";
import { defineConvert } from "./commands/convert.js";
import { defineDiscover } from "./commands/discover.js";
import { defineIngest } from "./commands/ingest.js";
import { defineInit } from "./commands/init.js";
import { defineScan } from "./commands/scan.js";
import { defineServe } from "./commands/serve.js";
import { defineDestroy, definePreview, defineRefresh, defineUp } from "./commands/stack.js";
import { defineTranslate } from "./commands/translate.js";
import { defineVacuum } from "./commands/vacuum.js";
import { defineVerify } from "./commands/verify.js";

const { version, description } = createRequire(import.meta.url)("../../package.json") as Record<string, string>;

// A command's file holds its flags and loads the job only when it runs, which keeps --help quick.
const COMMANDS: ((program: Command) => void)[] = [
  defineInit,
  defineDiscover,
  definePreview,
  defineUp,
  defineRefresh,
  defineDestroy,
  defineConvert,
  defineVerify,
  defineVacuum,
  defineScan,
  defineTranslate,
  defineIngest,
  defineServe,
];

export function createProgram(): Command {
  const program = new Command("lakeshift")
    .description(String(description))
    .version(String(version))
    .showHelpAfterError("Add --help for the options and an example.")
    .exitOverride();
  for (const define of COMMANDS) define(program);
  return program;
}
