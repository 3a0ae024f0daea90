import { digestOf } from "../../core/base/digest.js";
import { LakeshiftError } from "../../core/base/errors.js";
import { counted, formatBytes } from "../../core/base/units.js";
import { applicable, defineWarnings } from "../../core/base/warnings.js";
import type { Connections } from "../../core/catalogs/connections.js";
import { runIngestion } from "../../core/ingest/ingest.js";
import { type IngestionPlan, planIngestion } from "../../core/ingest/plan.js";
import { type Ingestion, tableTitle } from "../../core/ingest/settings/settings.js";
import { tableOpener } from "../../core/ingest/tables/open.js";
import { progressRecorder } from "../common/journal.js";
import type { Context, Envelope, Inputs, Kind } from "../common/kind.js";
import { changedKeys, defineRisks, type Review, type Risk, settingsStep } from "../common/review.js";

export const INGESTION_FORMAT = { kind: "ingestion", formatVersion: 1 };

const risk = defineRisks({
  ROWS_OVERWRITTEN: ["removed", () => "replaces every row of the table"],
  ROWS_REPLACED: ["removed", () => "replaces the rows of files that changed after they were loaded"],
  INGESTION_ENDED: ["deletion", () => "no more files are loaded; the table and the record of its files stay"],
});

const warning = defineWarnings({
  FILES_FAILED: ({ name, files }: { name: string; files: number }) =>
    `Gave up on ${counted(files, "file")}. \`lakeshift ingest ${name} --files failed\` says why.`,
  FILES_SKIPPED: ({ name, files }: { name: string; files: number }) =>
    `Skipped ${counted(files, "file")}. \`lakeshift ingest ${name} --files skipped\` says why.`,
  INGESTION_PAUSED: () => "It is paused, so nothing is loaded.",
});

export interface IngestionInputs extends Inputs {
  ingestion: Ingestion;
  /** All matching files. Pulumi's own preview shows nothing but a diff of inputs. */
  planned?: { files: number; bytes: number };
}

export interface IngestionStatus {
  /** The table's folder. Absent while there is no table. */
  location?: string;
  /** Files on record that are loaded, and that failed. */
  loaded: number;
  failed: number;
}

interface IngestionOutputs extends Envelope {
  ingestion: Ingestion;
  status: IngestionStatus;
}

export const kind: Kind<IngestionInputs, IngestionOutputs, IngestionPlan> = {
  formatVersion: INGESTION_FORMAT.formatVersion,
  titleOf: ({ ingestion }) => tableTitle(ingestion),
  changedSettings,
  review,
  apply,
  remove: async ({ kind, manager, ingestion }) => ({
    ...{ kind, name: manager.resource, title: tableTitle(ingestion), summary: "forget", routine: false, warnings: [] },
    risks: [risk("INGESTION_ENDED", {})],
    fingerprint: digestOf(ingestion),
  }),
  read,
};

function changedSettings(olds: IngestionOutputs, news: IngestionInputs): string[] {
  return changedKeys(olds.ingestion, news.ingestion);
}

/** What the plan does, in words. Undefined for nothing. */
export function stepOf({ mode }: Ingestion, { pending, paused }: IngestionPlan): string | undefined {
  if (pending.files === 0 || paused) return undefined;
  const verb = mode === "overwrite" ? "overwrite with" : "load";
  return `${verb} ${counted(pending.files, "file")} (${formatBytes(pending.bytes)})`;
}

function review(news: IngestionInputs, olds: IngestionOutputs | undefined, plan: IngestionPlan | undefined): Review {
  const { ingestion } = news;
  const identity = { kind: news.kind, name: news.manager.resource, title: tableTitle(ingestion) };
  if (!plan) return { ...identity, summary: "", routine: false, risks: [], warnings: [], fingerprint: "" };
  const settings = olds ? changedSettings(olds, news) : [];
  const step = stepOf(ingestion, plan);
  const risks: Risk[] = [];
  // Once an overwrite has been reviewed for this table, replacing its rows is what it is for.
  const isNewOverwrite = ingestion.mode === "overwrite" && (!olds || settings.length > 0);
  if (step && plan.location && isNewOverwrite) risks.push(risk("ROWS_OVERWRITTEN", {}));
  if (step && plan.replaced > 0 && ingestion.mode !== "overwrite") {
    risks.push(risk("ROWS_REPLACED", {}));
  }
  const { name } = ingestion;
  const warnings = applicable([
    plan.failed > 0 && warning("FILES_FAILED", { name, files: plan.failed }),
    plan.skipped > 0 && warning("FILES_SKIPPED", { name, files: plan.skipped }),
    plan.paused && warning("INGESTION_PAUSED"),
  ]);
  const steps = [step, ...settingsStep(settings)].filter(Boolean);
  return {
    ...identity,
    summary: steps.join("; ") || (olds ? "no change" : "nothing to load"),
    routine: olds !== undefined && step !== undefined && settings.length === 0 && risks.length === 0,
    total: plan.total,
    added: step ? plan.pending : { files: 0, bytes: 0 },
    risks,
    warnings,
    fingerprint: digestOf(ingestion),
    detail: plan,
  };
}

async function apply(news: IngestionInputs, olds: IngestionOutputs | undefined, { connections, approve }: Context) {
  const { ingestion, manager } = news;
  const plan = await planIngestion(ingestion, connections);
  const planned = review(news, olds, plan);
  approve(planned);
  const outputs = (status: IngestionStatus) => ({ ...INGESTION_FORMAT, manager, ingestion, status });
  if (plan.paused) return { outputs: outputs(olds?.status ?? { loaded: 0, failed: 0 }), review: planned };

  const result = await runIngestion(ingestion, connections, { trigger: "pulumi", onProgress: progressRecorder() });
  const { errors, loaded, files, location } = result;
  if (errors.length > 0) {
    throw new LakeshiftError({
      code: "FILES_FAILED",
      subject: result.table,
      reason: `${counted(errors.length, "file")} could not be loaded, and ${counted(loaded.files, "other")} could`,
      next: errors[0]?.next ?? "",
      files: errors.map(({ subject, reason }) => ({ location: subject, reason })),
    });
  }
  const added = { files: loaded.files, bytes: loaded.bytes };
  return {
    outputs: outputs({ location, loaded: files.SUCCESS, failed: files.FAILED }),
    review: { ...review(news, olds, { ...plan, pending: added }), detail: result },
  };
}

/** New and failed files are routine. */
async function read(olds: IngestionOutputs, connections: Connections) {
  const table = await (await tableOpener(olds.ingestion, connections))();
  const isGone = olds.status.location !== undefined && !table.id;
  return { outputs: olds, drift: isGone ? [`the table at ${olds.status.location} is gone`] : [] };
}
