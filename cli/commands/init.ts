import type { Command } from "commander";
import { addCommand, printJson, printLines } from "../common/output.js";
import type { InitOptions } from "../init/init.js";

export function defineInit(program: Command): void {
  const summary = "write a Pulumi project with a manifest and a GitHub workflow; no file is overwritten";
  addCommand(program, "init [folder]", summary, "lakeshift init --stack prod --backend s3://my-bucket/pulumi")
    .option("--name <name>", "the project's name, which tables record as their manager (default: the folder's)")
    .option("-s, --stack <name>", "the stack", "dev")
    .option("--backend <url>", "where Pulumi keeps its state", "file://.lakeshift/state")
    .action(async (folder: string | undefined, flags: InitOptions & { json?: boolean }) => {
      const result = (await import("../init/init.js")).initProject(folder ?? ".", flags);
      if (flags.json) return printJson(result);
      printLines([
        ...result.written.map((file) => `wrote ${file}`),
        ...result.kept.map((file) => `kept  ${file}, which was already there`),
        "\nNext:",
        ...result.next.map((step) => `  ${step}`),
      ]);
    });
}
