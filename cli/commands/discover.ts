import { type Command, InvalidArgumentError, Option } from "commander";
import { isLocal } from "../../core/base/location.js";
import { addCommand, printJson, withProgress } from "../common/output.js";

interface Flags {
  glue?: true | string[];
  pattern?: string;
  region?: string;
  catalogId?: string;
  to: string;
  catalog?: "local" | "unity";
  footers: "all" | "none";
  json?: boolean;
}

export function defineDiscover(program: Command): void {
  const summary =
    "assess Glue databases or a bucket, say what converts and why the rest does not, and print a manifest";
  addCommand(
    program,
    "discover [locations...]",
    summary,
    "lakeshift discover --glue sales finance > manifests/glue.yaml",
  )
    .option("--glue [databases...]", "Glue databases; all of them when none is named")
    .option("--pattern <glob>", "only tables with such a name")
    .option("--region <region>", "Glue's region (default: that of the standard AWS settings)")
    .option("--catalog-id <account>", "the account that holds the Glue catalog (default: the caller's)")
    .option(
      "--to <target>",
      "the target catalog, or catalog.schema to put every table in one schema",
      parseTarget,
      "main",
    )
    .addOption(
      new Option("--catalog <kind>", "the manifest's catalog (default: that of the other manifests)").choices([
        "local",
        "unity",
      ]),
    )
    .addOption(
      new Option("--footers <which>", "none trusts Glue's schema: quick, but it finds fewer faults")
        .choices(["all", "none"])
        .default("all"),
    )
    .action(async (locations: string[], flags: Flags, command: Command) => {
      if (!flags.glue && locations.length === 0) command.error("error: name a bucket or a folder, or add --glue");
      if (!flags.glue && (flags.region || flags.catalogId))
        command.error("error: --region and --catalog-id go with --glue");
      await discover(locations, flags);
    });
}

async function discover(locations: string[], flags: Flags): Promise<void> {
  const { assess } = await import("../../core/project/discover/assess.js");
  const { proposeEntries, proposeIngestions, renderManifest, summarize, summaryLines } = await import(
    "../../core/project/discover/proposal.js"
  );
  const { pattern, footers, region, catalogId } = flags;
  const glue = flags.glue && { databases: flags.glue === true ? [] : flags.glue, region, catalogId };
  const tables = await withProgress((onProgress) => assess({ glue, locations, pattern, footers, onProgress }));
  const entries = proposeEntries(tables, flags.to);
  const state = flags.catalog === "local" ? ({ state: "embedded" } as const) : undefined;
  const ingestions = proposeIngestions(tables, flags.to, entries).map((entry) => ({ ...entry, ...state }));
  const manifest = renderManifest(
    tables,
    { entries, ingestions },
    flags.catalog === "unity" ? { unity: {} } : flags.catalog,
  );
  if (tables.some(({ verdict }) => verdict === "error")) process.exitCode = 1;
  if (flags.json) return printJson({ summary: summarize(tables), tables, entries, ingestions, manifest });
  process.stdout.write(manifest);
  process.stderr.write(`${summaryLines(tables).join("\n") || "No table was found."}\n`);
  if (!flags.catalog && tables.some(({ location }) => location && !isLocal(location))) {
    process.stderr.write("Remote tables need a `catalog`. Unless another manifest names one, add --catalog.\n");
  }
  if (!state && ingestions.some(({ from }) => !isLocal(from.location))) {
    process.stderr.write("The ingestions keep their state in PostgreSQL. Set LAKESHIFT_STATE to its URL.\n");
  }
}

function parseTarget(text: string): string {
  if (/^[^./\s]+(\.[^./\s]+)?$/.test(text)) return text;
  throw new InvalidArgumentError("Give a catalog, or catalog.schema.");
}
