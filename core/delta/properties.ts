import { LakeshiftError } from "../base/errors.js";
import { type LogState, withoutState } from "./state.js";

const RETENTION = "delta.deletedFileRetentionDuration";
const STATS_COLUMNS = "delta.dataSkippingNumIndexedCols";

/** Another engine's VACUUM deletes old files that the log lacks, and while mirroring those can be live source data. */
const MIRRORING_RETENTION = "interval 36500 days";

const INTERVAL = /^(interval )?\d+ (second|minute|hour|day|week)s?$/i;
const BOOLEAN = /^(true|false)$/;

/** The Delta properties that need no table feature and put no duty on a writer, with the values that each takes. */
const SETTABLE = new Map([
  [RETENTION, INTERVAL],
  [STATS_COLUMNS, /^(-1|\d+)$/],
  ["delta.logRetentionDuration", INTERVAL],
  ["delta.checkpointInterval", /^[1-9]\d*$/],
  ["delta.enableExpiredLogCleanup", BOOLEAN],
  ["delta.autoOptimize.autoCompact", BOOLEAN],
  ["delta.autoOptimize.optimizeWrite", BOOLEAN],
  ["delta.targetFileSize", /^\d+([kmg]b)?$/i],
]);

type Properties = Readonly<Record<string, string>>;

export function checkProperties(properties: Properties, subject: string): void {
  for (const [key, value] of Object.entries(properties)) {
    const allowed = SETTABLE.get(key);
    if (!/^(delta|lakeshift)\./i.test(key) || allowed?.test(value)) continue;
    throw new LakeshiftError({
      code: "PROPERTY_INVALID",
      subject,
      reason: allowed ? `"${value}" is not a value that ${key} takes` : `lakeshift cannot set the property ${key}`,
      next: `Of Delta's own properties it sets ${[...SETTABLE.keys()].join(", ")}. Set others after cutover, with a Delta engine.`,
    });
  }
}

/** The log's properties without our state: those that others set, and the manifest's in place of its earlier ones. */
export function nextProperties(present: Properties, state: LogState | undefined, wanted: Properties, cutover: boolean) {
  const kept = Object.entries(withoutState(present)).filter(
    ([key, value]) => !state?.properties?.includes(key) && !(key === RETENTION && value === MIRRORING_RETENTION),
  );
  return { ...Object.fromEntries(kept), ...wanted, ...(!cutover && { [RETENTION]: MIRRORING_RETENTION }) };
}

/** Delta's own properties belong to the log alone: on Databricks, setting one in the catalog would change the log. */
export function catalogProperties(properties: Properties = {}): Properties {
  return Object.fromEntries(Object.entries(properties).filter(([key]) => !SETTABLE.has(key)));
}

/** How many leaf columns get statistics. The default is Delta's. */
export function statsLimit(properties: Properties): number {
  const limit = Number(properties[STATS_COLUMNS] ?? 32);
  return limit >= 0 ? limit : Number.MAX_SAFE_INTEGER;
}
