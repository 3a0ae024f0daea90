import { isLosslessNumber, parse } from "lossless-json";
import { offsetIn } from "../formats/hive/time-zone.js";
import type { Bound } from "../formats/schema.js";
import { decimalOf } from "../formats/schema.js";

const TIME = /^([+-]?\d{4,}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(?:\.(\d{1,9}))?(Z|[+-][\d:]+)?$/;

/** Far finer than any decimal, so that a bound in any spelling compares exactly. */
export const EXACT_SCALE = 60;

/** A file's `add.stats`, with every digit kept. */
export interface LoggedStats {
  rows?: number;
  tight: boolean;
  /** The logged JSON value for a path of physical names, if there is one. */
  valueAt(kind: "minValues" | "maxValues" | "nullCount", path: readonly string[]): unknown;
}

/** Throws if the text is not a JSON object. */
export function parseStats(json: string): LoggedStats {
  const stats = parse(json) as Record<string, unknown>;
  return {
    rows: stats.numRecords === undefined || stats.numRecords === null ? undefined : Number(stats.numRecords),
    tight: stats.tightBounds !== false,
    valueAt(kind, path) {
      let value = stats[kind];
      for (const name of path) {
        const holder = typeof value === "object" && value !== null && !isLosslessNumber(value) ? value : {};
        value = Object.hasOwn(holder, name) ? (holder as Record<string, unknown>)[name] : undefined;
      }
      return value ?? undefined;
    },
  };
}

/** A logged bound as a `Bound`, but with whole numbers and decimals at `EXACT_SCALE`. Undefined if it is not of the type. */
export function loggedBound(value: unknown, type: string): Bound | undefined {
  const text = String(value);
  if (type === "string") return typeof value === "string" ? Buffer.from(value).toString("latin1") : undefined;
  if (type === "boolean") return typeof value === "boolean" ? Number(value) : undefined;
  if (type === "float" || type === "double") return type === "float" ? Math.fround(Number(text)) : Number(text);
  if (type === "date") return /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) / 86_400_000 : undefined;
  if (type.startsWith("timestamp")) {
    const [, date, time, fraction = "", offset = ""] = TIME.exec(text) ?? [];
    const millis = Date.parse(`${date}T${time}Z`) - offsetIn(offset);
    return Number.isNaN(millis) ? undefined : BigInt(millis) * 1000n + BigInt(fraction.padEnd(6, "0").slice(0, 6));
  }
  const [, whole, fraction = "", exponent = 0] = /^(-?\d+)(?:\.(\d+))?(?:e([+-]?\d\d?))?$/i.exec(text) ?? [];
  const shift = EXACT_SCALE - fraction.length + Number(exponent);
  return whole !== undefined && shift >= 0 && isExact(type)
    ? BigInt(whole + fraction) * 10n ** BigInt(shift)
    : undefined;
}

export function isExact(type: string): boolean {
  return /^(byte|short|integer|long)$/.test(type) || decimalOf(type) !== undefined;
}
