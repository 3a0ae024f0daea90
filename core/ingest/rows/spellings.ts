import { literal, sqlType, textList } from "../../engines/duckdb.js";
import { decimalOf } from "../../formats/schema.js";
import { strptimePattern } from "../settings/date-patterns.js";

/*
 * SQL that reads text as a value of a type, and gives null for text that is not exactly such a value. DuckDB's own casts
 * round (6.7 is a BIGINT), drop parts (a time is a DATE) and take Python's 1_000, so each has a guard on its shape.
 */

/** How one column of one file spells its values. Where something is not known, only the plain spelling is read. */
export interface Spelling {
  decimal?: "." | ",";
  order?: "dmy" | "mdy";
  dateFormat?: string;
  timestampFormat?: string;
  timeZone?: string;
  /**
   * How sure the type is. While it is being `inferred`, text that might be a code does not fit a number. A `table`'s
   * type may once have been inferred, so it must still lose nothing. For a `declared` one, 007 is 7.
   */
  type: "inferred" | "table" | "declared";
}

const MONTH_NAME_FORMATS = ["%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%b %d %Y", "%d %B %Y", "%B %d, %Y", "%B %d %Y"];
const ISO_DATE = String.raw`\d{4}-\d\d?-\d\d?`;
const TIME = String.raw`\d\d?:\d\d(:\d\d(\.\d{1,6}0*)?)?`;
const OFFSET = String.raw`(Z|UTC|[+-]\d\d(:?\d\d)?)`;
export const GROUP_MARK = "[ '\u00a0\u202f\u2019]";

export const matches = (text: string, pattern: string) => `regexp_full_match(${text}, ${literal(pattern)})`;
const replace = (text: string, pattern: string, by: string, flags = "") =>
  `regexp_replace(${text}, ${literal(pattern)}, ${literal(by)}, '${flags}')`;
const when = (condition: string, value: string) => `CASE WHEN ${condition} THEN ${value} END`;

/** Common shapes come first, as DuckDB tries the later arguments of `coalesce` only on the rows that are left. */
export function readText(text: string, type: string, spelling: Spelling): string {
  if (type === "string") return text;
  if (type === "binary") return `try(from_base64(${text}))`;
  if (type === "boolean") return readBoolean(text, spelling);
  if (type === "date") return readDate(text, spelling);
  return type.startsWith("timestamp") ? readTimestamp(text, type, spelling) : readNumber(text, type, spelling);
}

function readBoolean(text: string, { type }: Spelling): string {
  const more = type === "declared" ? [", 't', 'yes', 'y', '1'", ", 'f', 'no', 'n', '0'"] : ["", ""];
  const word = `lower(trim(${text}))`;
  return `CASE WHEN ${text} = 'true' THEN true WHEN ${text} = 'false' THEN false
    WHEN ${word} IN ('true'${more[0]}) THEN true WHEN ${word} IN ('false'${more[1]}) THEN false END`;
}

function readNumber(text: string, type: string, spelling: Spelling): string {
  const cast = (value: string) => `TRY_CAST(${value} AS ${sqlType(type)})`;
  const plain = plainNumber(`replace(trim(${text}), '\u2212', '-')`, spelling);
  const whole = spelling.type === "declared" ? String.raw`\d+` : String.raw`(0|[1-9]\d*)`;
  const inferred = spelling.type === "inferred";
  const sign = inferred ? "-?" : "[+-]?";
  const scale = decimalOf(type)?.scale;

  if (scale !== undefined) {
    const fraction = String.raw`\.\d{0,${scale}}0*`;
    // A long whole number is an id, which is inferred as text.
    const shape = inferred
      ? String.raw`-?(${whole}${fraction}|0|[1-9]\d{0,17})`
      : `${sign}(${whole}(${fraction})?|${fraction})`;
    const usual = String.raw`-?(0|[1-9]\d*)\.\d{1,${scale}}`;
    const other = when(matches(plain, shape), cast(plain));
    return scale === 0 || spelling.decimal === ","
      ? other
      : `coalesce(${when(matches(text, usual), cast(text))}, ${other})`;
  }
  if (type !== "float" && type !== "double") {
    const digits = matches(text, "0|-?[1-9][0-9]*");
    const shape = `${sign}${whole}${inferred ? "" : String.raw`(\.0*)?`}`;
    return `coalesce(${when(digits, cast(text))}, ${when(matches(plain, shape), cast(plain))})`;
  }

  const exponent = inferred ? String.raw`(\.\d+[eE][+-]?|[eE][+-])\d+` : String.raw`(\.\d*)?[eE][+-]?\d+`;
  const pointed = matches(plain, String.raw`${sign}(${whole}\.\d${inferred ? "+" : "*"}|\.\d+)`);
  // Seventeen digits are what a double prints as. More would be lost, as would the end of a long id.
  const significant = `strlen(trim(${replace(plain, String.raw`\D`, "", "g")}, '0')) <= 17`;
  const fits =
    spelling.type === "declared"
      ? `${pointed} OR ${matches(plain, `${sign}${whole}(${exponent})?`)}`
      : `(${pointed} AND ${significant}) OR ${matches(plain, String.raw`${sign}(0|[1-9]\d{0,14}|${whole}${exponent})`)}`;
  const narrows = type === "float" && spelling.type !== "declared";
  const exact = narrows ? ` AND CAST(${cast(plain)} AS VARCHAR)::DOUBLE = TRY_CAST(${plain} AS DOUBLE)` : "";
  const short = `strlen(${text}) < 16 AND ${matches(text, String.raw`-?(0|[1-9]\d*)(\.\d+)?`)}`;
  return `coalesce(${[
    ...(spelling.decimal === "," || narrows ? [] : [when(short, cast(text))]),
    when(`(${fits}) AND isfinite(${cast(plain)})${exact}`, cast(plain)),
    when(matches(`trim(${text})`, "NaN|nan|[+-]?(Infinity|[Ii]nf)"), cast(text)),
  ].join(", ")})`;
}

/** With a point and without grouping. */
function plainNumber(text: string, { decimal }: Spelling): string {
  if (!decimal) return text;
  const [mark, group] = decimal === "," ? [",", String.raw`\.`] : [String.raw`\.`, ","];
  const grouped = String.raw`[+-]?[1-9]\d{0,2}((${group}|${GROUP_MARK})\d{3})+(${mark}\d+)?`;
  const bare = `CASE WHEN ${matches(text, grouped)} THEN ${replace(text, `${group}|${GROUP_MARK}`, "", "g")}
    WHEN NOT contains(${text}, '${decimal === "," ? "." : ","}') THEN ${text} END`;
  return decimal === "," ? `replace(${bare}, ',', '.')` : bare;
}

/** With its date, if it starts with one in digits, as year-month-day. */
function isoText(text: string, { order }: Spelling): string {
  const yearFirst = replace(`trim(${text})`, String.raw`^(\d{4})[./](\d\d?)[./](\d\d?)\b`, String.raw`\1-\2-\3`);
  const by = order === "dmy" ? String.raw`\3-\2-\1` : String.raw`\3-\1-\2`;
  return order ? replace(yearFirst, String.raw`^(\d\d?)[./-](\d\d?)[./-](\d{4})\b`, by) : yearFirst;
}

/** `%Y` also takes a year of two digits, as one of the first century. */
function parsed(text: string, formats: readonly string[]): string {
  const value = `try_strptime(trim(${text}), ${textList(formats)})`;
  return when(`year(${value}) BETWEEN 100 AND 9999`, value);
}

function readDate(text: string, spelling: Spelling): string {
  const iso = isoText(text, spelling);
  const sure = spelling.type !== "inferred";
  const shape = ISO_DATE + (sure ? String.raw`([ T]00?:00(:00(\.0+)?)?)?` : "");
  return `coalesce(${[
    spelling.dateFormat
      ? `${parsed(text, [strptimePattern(spelling.dateFormat)])}::DATE`
      : when(`strlen(${text}) = 10 AND ${text} GLOB '[12]???-??-?[0-9]'`, `TRY_CAST(${text} AS DATE)`),
    when(matches(iso, shape), `TRY_CAST(${iso} AS DATE)`),
    `${parsed(text, MONTH_NAME_FORMATS)}::DATE`,
    ...(sure ? [when(matches(text, String.raw`[12]\d{7}`), `${parsed(text, ["%Y%m%d"])}::DATE`)] : []),
  ].join(", ")})`;
}

function readTimestamp(text: string, type: string, spelling: Spelling): string {
  const iso = isoText(text, spelling);
  const format = spelling.timestampFormat && strptimePattern(spelling.timestampFormat);
  const formatHasZone = Boolean(format?.includes("%z"));
  const clock = ["%I:%M %p", "%I:%M:%S %p"];
  const named = MONTH_NAME_FORMATS.flatMap((day) => [...clock, "%H:%M", "%H:%M:%S"].map((time) => `${day} ${time}`));
  const plain = (length: number, end: string) =>
    `strlen(${text}) = ${length} AND ${text} GLOB '[12]???-??-??[ T]??:??:?[0-9]${end}'`;
  const wallClock = `coalesce(${[
    format && !formatHasZone ? parsed(text, [format]) : when(plain(19, ""), `TRY_CAST(${text} AS TIMESTAMP)`),
    when(matches(iso, `${ISO_DATE}[ T]${TIME}`), `TRY_CAST(${iso} AS TIMESTAMP)`),
    when(`strlen(${text}) > 11`, parsed(iso, [...clock.map((time) => `%Y-%m-%d ${time}`), ...named])),
    `${readDate(text, spelling)}::TIMESTAMP`,
  ].join(", ")})`;
  if (type === "timestamp_ntz") return wallClock;

  // A cast to TIMESTAMP applies a written offset, and is far quicker than one to TIMESTAMPTZ.
  const asUtc = (value: string) => `make_timestamptz(epoch_us(${value}))`;
  const { timeZone = "UTC" } = spelling;
  const [, hours, minutes = "00"] = /^(?:UTC|GMT)?([+-]\d\d?):?(\d\d)?$/i.exec(timeZone) ?? [];
  const local = hours
    ? asUtc(`${wallClock} - INTERVAL '${hours.replace("+", "")}:${minutes}:00'`)
    : timeZone === "UTC"
      ? asUtc(wallClock)
      : `timezone(${literal(timeZone)}, ${wallClock})`;
  const withSeconds = replace(iso, String.raw`^([^:]*:\d\d)( ?${OFFSET})$`, String.raw`\1:00\2`);
  const joined = replace(withSeconds, ` ${OFFSET}$`, String.raw`\1`);
  const zoned = `TRY_CAST(replace(${joined}, 'UTC', 'Z') AS TIMESTAMPTZ)`;
  const utc = when(plain(20, "Z"), asUtc(`TRY_CAST(${text} AS TIMESTAMP)`));
  const hasZone = `strlen(${text}) != 19 OR NOT ${text} GLOB '*:??:??'`;
  return `coalesce(${[
    ...(format && formatHasZone ? [parsed(text, [format])] : []),
    when(hasZone, `coalesce(${utc}, ${when(matches(iso, `${ISO_DATE}[ T]${TIME} ?${OFFSET}`), zoned)})`),
    local,
  ].join(", ")})`;
}
