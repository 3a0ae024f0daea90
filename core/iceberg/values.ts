import { bigEndianInteger } from "../formats/parquet/bounds.js";
import { type Bound, decimalOf, formatDecimal } from "../formats/schema.js";

const DAY = 86_400_000;

/** The type of the values that a transform gives. */
export function resultType(transform: string, sourceType: string): string {
  if (transform === "day") return "date";
  return /^(year|month|hour|bucket)/.test(transform) ? "int" : sourceType;
}

/** A partition value from a manifest as text, in the spelling of Iceberg's JSON values. */
export function valueText(value: unknown, type: string): string | null {
  if (value === undefined || value === null) return null;
  if (Buffer.isBuffer(value)) {
    const decimal = decimalOf(type);
    if (decimal) return formatDecimal(bigEndianInteger(value) ?? 0, decimal.scale);
    const hex = value.toString("hex");
    return type === "uuid" ? hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-") : hex;
  }
  if (typeof value !== "number" && typeof value !== "bigint") return String(value);
  if (type === "date") return isoOf(Number(value) * DAY)?.replace(/T.*/, "") ?? String(value);
  if (type === "float") return floatText(Number(value));
  if (!type.startsWith("time")) return Object.is(value, -0) ? "-0.0" : String(value);
  const digits = type.endsWith("_ns") ? 9 : 6;
  const unit = 10n ** BigInt(digits);
  const fraction = ((BigInt(value) % unit) + unit) % unit;
  const seconds = isoOf(Number((BigInt(value) - fraction) / unit) * 1000)?.slice(0, -5);
  if (seconds === undefined) return String(value);
  const text = `${seconds}.${String(fraction).padStart(digits, "0")}`;
  return type === "time" ? text.slice(11) : type.includes("tz") ? `${text}+00:00` : text;
}

function isoOf(millis: number): string | undefined {
  return Math.abs(millis) <= 8.64e15 ? new Date(millis).toISOString() : undefined;
}

/** The shortest text that reads back as the same 32-bit float. */
function floatText(value: number): string {
  if (Object.is(value, -0)) return "-0.0";
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(value);
}

/** A lower or upper bound. Its length tells whether it was written before the column was promoted. */
export function decodeBound(bytes: Buffer, type: string): Bound | undefined {
  if (type === "string") return bytes.toString("latin1");
  if (decimalOf(type)) return bigEndianInteger(bytes);
  if (type === "float" || type === "double") {
    return bytes.length === 4 ? bytes.readFloatLE() : bytes.length === 8 ? bytes.readDoubleLE() : undefined;
  }
  if (bytes.length === 8) return /^(long|timestamp|timestamptz)$/.test(type) ? bytes.readBigInt64LE() : undefined;
  return bytes.length === 4 && /^(int|long|date)$/.test(type) ? bytes.readInt32LE() : undefined;
}
