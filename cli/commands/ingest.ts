import { type Command, Option } from "commander";
import { LakeshiftError } from "../../core/base/errors.js";
import { normalizeLocation } from "../../core/base/location.js";
import { counted, formatBytes } from "../../core/base/units.js";
import type { Connections } from "../../core/catalogs/connections.js";
import type { IngestResult } from "../../core/ingest/ingest.js";
import type { Ingestion } from "../../core/ingest/settings/settings.js";
import type { FileStatus } from "../../core/ingest/source/discover.js";
import type { FileRow } from "../../core/ingest/state/files.js";
import { addCommand, firstLines, printJson, printLines, withProgress } from "../common/output.js";
import {
  addLoadFlags,
  addPlatformFlags,
  type LoadFlags,
  loadSettings,
  type PlatformFlags,
  platformSettings,
} from "./ingest-flags.js";

const PAGE = 5000;
const FOR_DECLARED = ["json", "files", "retry", "dryRun", "testConnection", "manifests", "stack", "state"];

interface Flags extends LoadFlags, PlatformFlags {
  files?: true | string;
  retry?: true | string[];
  dryRun?: boolean;
  testConnection?: boolean;
  manifests?: string;
  stack?: string;
  json?: boolean;
}

interface Target {
  ingestion: Ingestion;
  connections: Connections;
}

export function defineIngest(program: Command): void {
  const command = addCommand(
    program,
    "ingest <source>",
    "Load files into an Iceberg or Delta table, each exactly once: a location with --into, or a manifest's ingestion by name",
    'lakeshift ingest ./exports --pattern "*.csv" --into sales.orders',
  )
    .option("--dry-run", "show what is pending and write nothing")
    .addOption(
      new Option("--files [status]", "list the files on record, and load nothing")
        .choices(["discovered", "processing", "success", "failed", "skipped"])
        .conflicts(["retry", "dryRun", "testConnection"]),
    )
    .addOption(new Option("--retry [paths...]", "first reset these failed files, or all").conflicts("dryRun"))
    .option("--test-connection", "check that the files can be listed and read, and load nothing")
    .option("--manifests <path>", "the manifest file or folder that declares the ingestion (default: the project's)")
    .option("--stack <name>", "the stack whose config the manifests refer to");
  addPlatformFlags(addLoadFlags(command)).action(run);
}

async function run(source: string, flags: Flags, command: Command): Promise<void> {
  const stray = flags.into === undefined && Object.keys(flags).find((key) => !FOR_DECLARED.includes(key));
  if (stray) {
    const flag = command.options.find((option) => option.attributeName() === stray)?.long;
    command.error(`error: ${flag} needs --into. A declared ingestion takes its settings from its manifest.`);
  }
  const target = flags.into === undefined ? await declared(source, flags) : await adHoc(source, flags.into, flags);
  const { ingestion, connections } = target;
  if (flags.testConnection) return testConnection(target, flags);
  if (flags.files) return listFiles(target, flags);
  if (flags.dryRun) return showPlan(target, flags);

  const { runIngestion } = await import("../../core/ingest/ingest.js");
  const retry = Array.isArray(flags.retry) ? flags.retry.map((path) => normalizeLocation(path)) : flags.retry;
  const result = await withProgress((onProgress) =>
    runIngestion(ingestion, connections, { state: flags.state, trigger: "cli", retry, onProgress }),
  );
  if (flags.json) printJson(result);
  else printLines(describe(result));
  if (result.status === "FAILED") process.exitCode = 1;
}

async function adHoc(source: string, into: string, flags: Flags): Promise<Target> {
  const { localConnections, toIngestion } = await import("../../core/project/ingest.js");
  const connections = localConnections();
  const settings = { ...loadSettings(source, into, flags), ...platformSettings(flags) };
  return { ingestion: toIngestion(settings, "the command line", process.cwd(), connections), connections };
}

async function declared(name: string, flags: Flags): Promise<Target> {
  const project = (await import("../stack/declared-table.js")).openProject(flags.manifests, flags.stack);
  const { resolveIngestions } = await import("../../core/project/resolve-ingestions.js");
  const all = project ? resolveIngestions(project.manifests) : [];
  const ingestion = all.find((it) => it.name === name);
  if (project && ingestion) return { ingestion, connections: project.connections };
  const names = all.length > 0 ? `Name one of ${all.map((it) => it.name).join(", ")}` : "Declare it under `ingestions`";
  throw new LakeshiftError({
    code: "INGESTION_NOT_FOUND",
    subject: name,
    reason: "no manifest declares an ingestion of this name",
    next: `${names}, or load a location with --into TABLE.`,
  });
}

async function testConnection({ ingestion, connections }: Target, { json }: Flags): Promise<void> {
  const result = await (await import("../../core/ingest/source/discover.js")).testConnection(ingestion, connections);
  if (result.error) throw new LakeshiftError(result.error);
  const found = result.sample.length > 0 ? "its files can be read" : "it holds no matching file";
  if (json) printJson(result);
  else printLines([`Reached ${ingestion.from.location}, and ${found}`, ...result.sample.map((path) => `  ${path}`)]);
}

async function showPlan({ ingestion, connections }: Target, { json, state }: Flags): Promise<void> {
  const plan = await (await import("../../core/ingest/plan.js")).planIngestion(ingestion, connections, state);
  if (json) return printJson(plan);
  const { pending, table, replaced, failed, skipped } = plan;
  const notes = Object.entries({ replaced, failed, skipped }).filter(([, files]) => files > 0);
  printLines([
    `Would load ${counted(pending.files, "file")} (${formatBytes(pending.bytes)}) into ${table}`,
    ...notes.map(([label, files]) => `  ${label.padEnd(9)}${counted(files, "file")}`),
  ]);
}

/** With `--json`, one object a line. */
async function listFiles({ ingestion, connections }: Target, flags: Flags): Promise<void> {
  const { stateOf, withExistingState } = await import("../../core/ingest/state/open.js");
  const { findIngestion } = await import("../../core/ingest/state/ingestions.js");
  const files = await import("../../core/ingest/state/files.js");
  const status = flags.files === true ? undefined : (flags.files?.toUpperCase() as FileStatus);
  await withExistingState(stateOf(ingestion, connections, flags.state), async (database) => {
    const row = database && (await findIngestion(database.query, "name", ingestion.name));
    if (!database || !row) return void process.stderr.write(`No run of ${ingestion.name} is on record.\n`);
    for (let after: string | undefined, more = true; more; ) {
      const page = await files.listFiles(database.query, row.id, { status, after, limit: PAGE });
      if (page.length > 0) printLines(page.map((file) => (flags.json ? JSON.stringify(file) : describeFile(file))));
      [after, more] = [page.at(-1)?.path, page.length === PAGE];
    }
  });
}

function describeFile({ status, path, records, error_type: code, error_message: message }: FileRow): string {
  const detail = status === "SUCCESS" ? counted(records ?? 0, "row") : code && `${message} [${code}]`;
  return `${status.padEnd(11)}${path}${detail ? `  ${detail}` : ""}`;
}

function describe({ loaded, table, tableFormat, location, errors, files }: IngestResult): string[] {
  const amount = `${counted(loaded.files, "file")} (${counted(loaded.records, "row")}, ${formatBytes(loaded.bytes)})`;
  const tally = Object.entries(files).filter(([, count]) => count > 0);
  const failures = errors.map(
    ({ subject, reason, code, next }) => `  failed   ${subject}: ${reason} [${code}]\n           Next: ${next}`,
  );
  return [
    loaded.files > 0 ? `Loaded ${amount} into ${table}` : `Loaded nothing into ${table}`,
    ...(location ? [`  table    ${tableFormat === "delta" ? "Delta" : "Iceberg"} at ${location}`] : []),
    `  files    ${tally.map(([status, count]) => `${count.toLocaleString("en-US")} ${status.toLowerCase()}`).join(", ") || "none match"}`,
    ...firstLines(failures),
    ...(files.FAILED > errors.length || files.SKIPPED > 0 ? ["Add --files failed or --files skipped to see why."] : []),
  ];
}
