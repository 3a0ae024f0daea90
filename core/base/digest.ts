import { createHash } from "node:crypto";

/** Equal for equal data. Pulumi sorts keys and drops empty values, so neither counts. */
export function digestOf(value: unknown): string {
  const canonical = JSON.stringify([value], (_, part: unknown) => {
    if (typeof part !== "object" || part === null || Array.isArray(part)) return part;
    return withSortedKeys(Object.fromEntries(Object.entries(part).filter(([, child]) => child !== null)));
  });
  return digestOfText(canonical);
}

/** Logs, plan files and Pulumi's state store these digests, so the function can never change. */
export function digestOfText(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}

export function withSortedKeys<T>(record: Readonly<Record<string, T>>): Record<string, T> {
  return Object.fromEntries(Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1)));
}
