import { createHash } from "node:crypto";
import type { Totals } from "../../core/base/tally.js";
import type { Warning } from "../../core/base/warnings.js";

/** The kinds of risk with their headings, in the report's order. */
export const RISKS = {
  vacuum: "Vacuum deletes files",
  deletion: "Leaving the stack",
  cutover: "Cutover, which is final",
  diverged: "Diverged",
  removed: "Removed files",
  schema: "Schema changes",
  protocol: "Protocol upgrades",
  rebuild: "Rebuilt logs",
  outside: "Partitions outside the root",
  catalog: "Catalog changes",
  manual: "Manual interventions",
};

/** Something that needs a human. `up --plan` compares the message, so it holds nothing that new data files change. */
export interface Risk {
  kind: keyof typeof RISKS;
  message: string;
}

/** What a run does to one resource, in the terms of the report. It is plain data. */
export interface Review {
  kind: string;
  /** The resource's name. */
  name: string;
  /** What people call it, such as the target table. */
  title: string;
  /** What happens, in a few words. */
  summary: string;
  /** True when nothing happens but that new data comes in. The report counts these, and gives them no row. */
  routine: boolean;
  /** What the table holds afterwards. */
  total?: Totals & { partitions?: number };
  added?: Totals;
  risks: Risk[];
  warnings: Warning[];
  /** A digest of all that must be as it was reviewed, apart from the risks. */
  fingerprint: string;
  /** The kind's whole plan or result, for the JSON report. */
  detail?: unknown;
}

/** Equal for equal data. Pulumi sorts keys and drops empty values, so neither counts. */
export function digestOf(value: unknown): string {
  const canonical = JSON.stringify([value], (_, part: unknown) => {
    if (typeof part !== "object" || part === null || Array.isArray(part)) return part;
    const entries = Object.entries(part).filter(([, child]) => child !== null);
    return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
  });
  return createHash("sha256").update(canonical).digest("hex").slice(0, 16);
}

/** The keys whose values differ. */
export function changedKeys<T extends object>(before: T, after: T): string[] {
  const keys = Object.keys({ ...before, ...after }) as (keyof T & string)[];
  return keys.filter((key) => before[key] !== after[key] && digestOf(before[key]) !== digestOf(after[key]));
}

/** The step that changes these settings, if there are any. */
export function settingsStep(keys: readonly string[]): string[] {
  return keys.length > 0
    ? [`change the ${keys.length > 1 ? "settings" : "setting"} ${keys.map((key) => `\`${key}\``).join(", ")}`]
    : [];
}

/** The first few, and how many more there are. */
export function firstFew(items: readonly string[], count = items.length, shown = 3): string {
  const first = items.slice(0, shown);
  return first.join(", ") + (count > first.length ? ` and ${(count - first.length).toLocaleString("en-US")} more` : "");
}
