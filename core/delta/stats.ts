import { isUtf8 } from "node:buffer";
import type { Bound } from "../formats/schema.js";
import { decimalOf, formatDecimal } from "../formats/schema.js";

/** One column's part of a file's statistics, each already JSON. */
export interface ColumnStats {
  min?: string;
  max?: string;
  nulls?: number;
}

const TEXT_PREFIX = 32;
const DAY = 86_400_000;
const YEAR_1 = -62_135_596_800_000;
const YEAR_10000 = 253_402_300_800_000;
const INTEGER_BITS: Record<string, number> = { byte: 8, short: 16, integer: 32, long: 64 };

export type BoundsFormat = (min: Bound, max: Bound, maxIsPrefix?: boolean) => [string | undefined, string | undefined];

/** How bounds of the type are spelled in JSON. Each is left out where it cannot be spelled safely. */
export function boundsFormat(type: string): BoundsFormat | undefined {
  if (type === "string") return (min, max, cut) => [textBound(String(min), false), textBound(String(max), true, cut)];
  if (type === "date") return (min, max) => [dateBound(min), dateBound(max)];
  if (type === "timestamp" || type === "timestamp_ntz") {
    const zone = type === "timestamp" ? "Z" : "";
    return (min, max) => [timeBound(floorMillis(min), zone), timeBound(-floorMillis(-(max as number)), zone)];
  }
  if (type === "float" || type === "double") return floatBounds;
  const decimal = decimalOf(type);
  const bits = INTEGER_BITS[type];
  if (!decimal && !bits) return undefined;
  const highest = (decimal ? 10n ** BigInt(decimal.precision) : 2n ** BigInt((bits ?? 0) - 1)) - 1n;
  const lowest = decimal ? -highest : -highest - 1n;
  const scale = decimal?.scale ?? 0;
  // Comparing a number with a bigint is slow, and these limits are exact wherever a number can reach them.
  const [low, high] = [Number(lowest), Number(highest)];
  const fits = (value: Bound) =>
    typeof value === "number" ? value >= low && value <= high : BigInt(value) >= lowest && BigInt(value) <= highest;
  return (min, max) =>
    fits(min) && fits(max) ? [formatDecimal(min, scale), formatDecimal(max, scale)] : [undefined, undefined];
}

/** delta-rs takes equal bounds for a constant, and a footer's zeros do not tell 0 from -0. */
function floatBounds(min: Bound, max: Bound): [string | undefined, string | undefined] {
  if (Number.isNaN(min) || Number.isNaN(max) || (min === 0 && max === 0)) return [undefined, undefined];
  const spell = (value: Bound, zero: string) => (value === 0 ? zero : Number.isFinite(value) ? `${value}` : undefined);
  return [spell(min, "-0.0"), spell(max, "0.0")];
}

function floorMillis(micros: Bound): number {
  if (typeof micros === "bigint") return Number(micros / 1000n) - (micros % 1000n < 0n ? 1 : 0);
  const rest = Number(micros) % 1000;
  return (Number(micros) - rest) / 1000 - (rest < 0 ? 1 : 0);
}

const dayTexts = new Map<number, string>();

/** `toISOString` is slow, and a table's bounds fall on few days. */
function dayText(day: number): string | undefined {
  let text = dayTexts.get(day);
  if (text !== undefined || !(day * DAY >= YEAR_1 && day * DAY < YEAR_10000)) return text;
  if (dayTexts.size === 50_000) dayTexts.clear();
  text = new Date(day * DAY).toISOString().slice(0, 10);
  dayTexts.set(day, text);
  return text;
}

function dateBound(day: Bound): string | undefined {
  const text = dayText(Number(day));
  return text && `"${text}"`;
}

const TWO_DIGITS = Array.from({ length: 60 }, (_, value) => String(value).padStart(2, "0"));

function timeBound(millis: number, zone: string): string | undefined {
  const day = Math.floor(millis / DAY);
  const date = dayText(day);
  const time = millis - day * DAY;
  const part = (unit: number) => TWO_DIGITS[Math.floor(time / unit) % 60];
  return (
    date && `"${date}T${part(3_600_000)}:${part(60_000)}:${part(1000)}.${String(time % 1000).padStart(3, "0")}${zone}"`
  );
}

const PLAIN_ASCII = /^[ !#-[\]-}]*$/;

function textBound(bytes: string, upper: boolean, isPrefix = false): string | undefined {
  if (!isPrefix && PLAIN_ASCII.test(bytes)) {
    if (bytes.length <= TEXT_PREFIX || !upper) return `"${bytes.slice(0, TEXT_PREFIX)}"`;
    const last = String.fromCharCode(bytes.charCodeAt(TEXT_PREFIX - 1) + 1);
    return JSON.stringify(bytes.slice(0, TEXT_PREFIX - 1) + last);
  }
  const buffer = Buffer.from(bytes, "latin1");
  if (!isUtf8(buffer)) return undefined;
  const characters = [...buffer.toString("utf8", 0, TEXT_PREFIX * 4 + 4)];
  const kept = characters.slice(0, TEXT_PREFIX);
  if (!upper || (!isPrefix && kept.length === characters.length)) return JSON.stringify(kept.join(""));
  // A prefix sorts below the value that it was cut from, so raise its last character that can be raised.
  for (let last = kept.pop(); last !== undefined; last = kept.pop()) {
    const next = (last.codePointAt(0) ?? 0) + 1;
    if (next <= 0x10ffff) return JSON.stringify(kept.join("") + String.fromCodePoint(next === 0xd800 ? 0xe000 : next));
  }
  return undefined;
}

interface Branch {
  key: string;
  /** The column's index, or the branches of a struct. */
  content: number | Branch[];
}

/** Makes the function that writes a file's `stats`, given one entry for each of the paths, which are physical names. */
export function statsWriter(paths: readonly (readonly string[])[]): (rows: number, columns: ColumnStats[]) => string {
  const tree: Branch[] = [];
  paths.forEach((path, index) => {
    let level = tree;
    path.forEach((name, depth) => {
      const key = `${JSON.stringify(name)}:`;
      const isLeaf = depth === path.length - 1;
      let branch = isLeaf ? undefined : level.find((candidate) => candidate.key === key);
      if (!branch) {
        branch = { key, content: isLeaf ? index : [] };
        level.push(branch);
      }
      if (typeof branch.content !== "number") level = branch.content;
    });
  });
  return (rows, columns) => {
    const min = members(tree, columns, (column) => column.min);
    const max = members(tree, columns, (column) => column.max);
    const nulls = members(tree, columns, (column) => column.nulls);
    return `{"numRecords":${rows},"minValues":{${min}},"maxValues":{${max}},"nullCount":{${nulls}}}`;
  };
}

type Pick = (column: ColumnStats) => string | number | undefined;

function members(branches: Branch[], columns: ColumnStats[], pick: Pick): string {
  let json = "";
  for (const { key, content } of branches) {
    let value: string | number | undefined;
    if (typeof content === "number") value = pick(columns[content] ?? {});
    else {
      const inner = members(content, columns, pick);
      if (inner) value = `{${inner}}`;
    }
    if (value !== undefined) json += json ? `,${key}${value}` : `${key}${value}`;
  }
  return json;
}
