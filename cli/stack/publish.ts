import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { LakeshiftError, messageOf } from "../../core/base/errors.js";
import { printFailure, printJson, withProgress } from "../common/output.js";
import { renderMarkdown } from "../report/markdown.js";
import type { Report } from "../report/report.js";
import { renderTerminal } from "../report/terminal.js";
import { type RunOptions, runStack } from "./run.js";

/** GitHub takes 1 MiB, and a character takes up to three bytes. */
const STEP_SUMMARY_CHARACTERS = 340_000;

export interface PublishOptions extends RunOptions {
  json?: boolean;
  markdown?: string;
  comment?: boolean;
}

/** Runs the command, and puts its report wherever it is wanted. One place that fails keeps it from no other. */
export async function runAndPublish(options: PublishOptions): Promise<Report> {
  const { env, stdout } = process;
  const markdown = options.markdown && resolve(options.markdown);
  const report = await withProgress((onProgress) => runStack(options, onProgress));
  if (report.verdict === "failed" || (options.failOnDrift && report.totals.drifted > 0)) process.exitCode = 1;

  if (options.json) printJson(report);
  else
    stdout.write(
      renderTerminal(report, env.FORCE_COLOR ? env.FORCE_COLOR !== "0" : stdout.isTTY && stdout.hasColors()),
    );
  for (const problem of [report.error, ...report.resources.map((resource) => options.json && resource.problem)]) {
    if (problem) printFailure(problem, false);
  }

  const { GITHUB_STEP_SUMMARY: summary } = env;
  if (markdown) save(markdown, writeFileSync, renderMarkdown(report));
  if (summary) save(summary, appendFileSync, renderMarkdown(report, STEP_SUMMARY_CHARACTERS));
  if (options.comment) {
    const { keepComment } = await import("../report/github.js");
    await keepComment(report.stack, renderMarkdown(report)).catch((error) => {
      if (!(error instanceof LakeshiftError)) throw error;
      printFailure(error.problem, false);
    });
  }
  // A program that a signal cut short may still be planning.
  if (report.error?.code === "NOT_RUN") stdout.write("", () => process.stderr.write("", () => process.exit()));
  return report;
}

function save(file: string, write: (file: string, text: string) => void, text: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    write(file, text);
  } catch (error) {
    const reason = `the report could not be written (${messageOf(error)})`;
    printFailure(
      { code: "REPORT_NOT_WRITTEN", subject: file, reason, next: "Give a file that can be written." },
      false,
    );
  }
}
