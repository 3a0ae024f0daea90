import { isInside } from "../../core/base/location.js";
import type { FileSample, Totals } from "../../core/base/tally.js";
import { counted, formatBytes } from "../../core/base/units.js";
import type { SchemaChange } from "../../core/delta/schema/evolve.js";
import type { TablePlan } from "../../core/sync/plan.js";
import { digestOf, firstFew, type Review, type Risk, settingsStep } from "../common/review.js";
import { changedSettings, outsideDigest, type TableInputs, type TableOutputs } from "./state.js";

const RISKY_CATALOG_CHANGES = new Set(["name", "recreate", "revoke", "owner"]);
/** A change to one of these shows as a step of the plan. */
const SETTINGS_IN_STEPS = new Set(["cutover", "grants", "comment", "owner"]);

export function reviewTable(news: TableInputs, olds: TableOutputs | undefined, plan: TablePlan | undefined): Review {
  const identity = { kind: news.kind, name: news.manager.resource, title: news.table.to };
  if (!plan) return { ...identity, summary: "", routine: false, risks: [], warnings: [], fingerprint: "" };

  const settings = olds ? changedSettings(olds, news) : [];
  if (olds && olds.manager.resource !== news.manager.resource) settings.push("id");
  const risks = [...logRisks(plan, olds), ...catalogRisks(news, olds, plan)];
  const steps = stepsOf(plan);
  const unsaid = settings.filter((key) => steps.length === 0 || !SETTINGS_IN_STEPS.has(key));
  steps.push(...settingsStep(unsaid));
  const onlyData = plan.action === "sync" && plan.added.files > 0 && plan.registration?.action === "none";
  const gone = { code: "SOURCE_GONE", message: "Its source is no longer found. It stays until `remove` names it." };
  return {
    ...identity,
    summary: steps.join("; ") || (olds ? "no change" : "adopt as it is"),
    routine: olds !== undefined && onlyData && settings.length === 0 && risks.length === 0,
    total: plan.total,
    added: plan.added,
    risks,
    warnings: news.table.from ? plan.warnings : [...plan.warnings, gone],
    fingerprint: digestOf([news.table, plan.schema, plan.partitionBy, plan.phase, plan.outsideRoot]),
    detail: plan,
  };
}

/** What the plan does, in words. It is empty for an empty plan. */
export function stepsOf({ action, added, removed, replaced, schemaChanges, registration }: TablePlan): string[] {
  const changes = [
    added.files > 0 && `add ${sizeOf(added)}`,
    replaced.files > 0 && `replace ${sizeOf(replaced)}`,
    removed.files > 0 && `remove ${sizeOf(removed)}`,
    schemaChanges.length > 0 && `change ${counted(schemaChanges.length, "column")}`,
  ].filter((change) => change !== false);
  const log = {
    none: [],
    convert: ["convert"],
    sync: changes.length > 0 ? changes : ["update the log's metadata"],
    cutover: [...changes, "cut over"],
  }[action];
  // The entry's columns and tags only follow other changes, so they are named when there is no other.
  const entryChanges = registration?.changes ?? [];
  const telling = entryChanges.filter(
    ({ kind, description }) => kind !== "columns" && !description.endsWith("lakeshift's tags"),
  );
  const described = (log.length + telling.length > 0 ? telling : entryChanges).map(({ description }) => description);
  return [...log, ...(registration?.action === "create" ? ["register"] : []), ...described];
}

export function sizeOf({ files, bytes }: Totals): string {
  return `${counted(files, "file")} (${formatBytes(bytes)})`;
}

export function describeSample(files: FileSample, root: string): string {
  const names = files.sample.map((location) => (isInside(root, location) ? location.slice(root.length + 1) : location));
  return `${sizeOf(files)}: ${firstFew(names, files.files)}`;
}

function logRisks(plan: TablePlan, olds: TableOutputs | undefined): Risk[] {
  const { action, phase, location, removed, replaced, untracked, protocol, outsideRoot } = plan;
  const risks: Risk[] = [];
  const add = (kind: Risk["kind"], message: string) => risks.push({ kind, message });
  if (phase === "cutover" && (action === "cutover" || action === "convert")) {
    add("cutover", "Delta writers take over, and new source files no longer come in");
    if (untracked?.files)
      add("cutover", `any later VACUUM deletes the unlogged ${describeSample(untracked, location)}`);
  }
  for (const { code, message } of plan.warnings) if (code === "SOURCE_FILES_ABANDONED") add("cutover", message);
  if (phase === "diverged") add("diverged", "another writer has changed it through Delta, so it is no longer synced");
  if (removed.files > 0) add("removed", `removes ${describeSample(removed, location)}`);
  if (replaced.files > 0) add("removed", `replaces the overwritten ${describeSample(replaced, location)}`);
  const columns = plan.schemaChanges.filter(({ kind }) => kind !== "commented").map(describeChange);
  if (columns.length > 0) add("schema", firstFew(columns, columns.length, 20));
  if (protocol.added.length > 0) {
    add("protocol", `gains ${protocol.added.join(", ")}, which shuts out older readers for good`);
  }
  if (olds && plan.version === undefined)
    add("rebuild", `${location} has no log, so a new history starts at version 0`);
  if (outsideRoot.length > 0 && outsideDigest(outsideRoot) !== olds?.status.outsideRoot) {
    add("outside", `has files in ${firstFew(outsideRoot)}`);
  }
  return risks;
}

function describeChange({ kind, column, from, to }: SchemaChange): string {
  const types = [from, to].filter(Boolean).join(" to ");
  return `${kind} ${column}${types && ` (${types})`}`;
}

function catalogRisks(news: TableInputs, olds: TableOutputs | undefined, plan: TablePlan): Risk[] {
  const messages: string[] = [];
  if (olds && digestOf(olds.table.catalog) !== digestOf(news.table.catalog)) {
    messages.push("its catalog settings change, and if they lead to another catalog the old entry stays there");
  }
  if (olds && olds.table.location !== news.table.location)
    messages.push(`moves from ${olds.table.location} to ${news.table.location}`);
  // A preview may not find the entry under its old name, so only the rename itself is sure to show in both runs.
  if (olds && olds.table.to !== news.table.to)
    messages.push(`is renamed from ${olds.table.to}, and queries on that name fail`);
  else {
    const risky = plan.registration?.changes.filter(({ kind }) => RISKY_CATALOG_CHANGES.has(kind)) ?? [];
    messages.push(...risky.map(({ description }) => description));
  }
  if (news.table.settings.takeOver && !olds?.table.settings.takeOver)
    messages.push("is taken over from any stack that has it");
  return messages.map((message) => ({ kind: "catalog", message }));
}
