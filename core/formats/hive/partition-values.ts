import { decimalOf, formatDecimal } from "../schema.js";
import { instantOf, offsetIn } from "./time-zone.js";

const NULL_MARKER = "__HIVE_DEFAULT_PARTITION__";
const INTEGER_BITS: Record<string, number> = { byte: 8, short: 16, integer: 32, long: 64 };
const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i;
const TIME = /^(\d{4})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d)(?::(\d\d)(?:\.(\d{1,6})0*)?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

/**
 * A Hive partition value as the Delta log spells it, or undefined if it does not fit the type. `onDoubt` hears of a
 * time that the zone's clocks showed twice or never.
 */
export function partitionValue(
  text: string | null,
  type: string,
  timeZone: string,
  onDoubt?: () => void,
): string | null | undefined {
  if (text === null || text === "" || text === NULL_MARKER) return null;
  if (type === "string") return text;
  if (type === "boolean") return /^(true|false)$/i.test(text) ? text.toLowerCase() : undefined;
  if (type === "float" || type === "double") return floatValue(text, type);
  if (type === "date" || type.startsWith("timestamp")) return timeValue(text, type, timeZone, onDoubt);
  const decimal = decimalOf(type);
  const unscaled = unscaledValue(text, decimal?.scale ?? 0);
  if (unscaled === undefined) return undefined;
  if (decimal) {
    const limit = 10n ** BigInt(decimal.precision);
    return unscaled > -limit && unscaled < limit ? formatDecimal(unscaled, decimal.scale) : undefined;
  }
  const fits = /^[+-]?\d+$/.test(text) && BigInt.asIntN(INTEGER_BITS[type] ?? 0, unscaled) === unscaled;
  return fits ? String(unscaled) : undefined;
}

/** Of the types that might still suit a column of undeclared values, those that keep this one's spelling. */
export function typesFitting(value: string, candidates: readonly string[]): string[] {
  return candidates.filter((type) => partitionValue(value, type, "UTC") === value);
}

function floatValue(text: string, type: string): string | undefined {
  if (/^(NaN|-?Infinity)$/.test(text)) return text;
  const value = NUMBER.test(text) ? Number(text) : Number.NaN;
  if (!Number.isFinite(type === "float" ? Math.fround(value) : value)) return undefined;
  return Object.is(value, -0) ? "-0.0" : String(value);
}

function unscaledValue(text: string, scale: number): bigint | undefined {
  const match = text.length <= 200 ? NUMBER.exec(text) : null;
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = 0] = match;
  const digits = BigInt(whole + fraction) * (sign === "-" ? -1n : 1n);
  const shift = scale - fraction.length + +exponent;
  const factor = 10n ** BigInt(Math.abs(shift));
  if (shift >= 0) return digits * factor;
  return digits % factor === 0n ? digits / factor : undefined;
}

function timeValue(text: string, type: string, timeZone: string, onDoubt?: () => void): string | undefined {
  const match = TIME.exec(text);
  if (!match) return undefined;
  const [, year, month = "", day = "", hour = "00", minute = "00", second = "00", fraction = "", offset] = match;
  const date = `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`;
  const time = `${hour.padStart(2, "0")}:${minute}:${second}`;
  const wallClock = Date.parse(`${date}T${time}Z`);
  // Date.parse rolls 30 February over into March.
  if (year === "0000" || Number.isNaN(wallClock) || !new Date(wallClock).toISOString().startsWith(date))
    return undefined;
  const micros = fraction.padEnd(6, "0");
  if (type === "date") return time === "00:00:00" && +micros === 0 && !offset ? date : undefined;
  if (type === "timestamp_ntz") return offset ? undefined : `${date} ${time}${+micros ? `.${micros}` : ""}`;
  const { instant, doubtful } = offset
    ? { instant: wallClock - offsetIn(offset), doubtful: false }
    : instantOf(wallClock, timeZone);
  if (doubtful) onDoubt?.();
  const iso = new Date(instant).toISOString();
  return /^(?!0000)\d{4}-/.test(iso) ? `${iso.slice(0, 19)}.${micros}Z` : undefined;
}
