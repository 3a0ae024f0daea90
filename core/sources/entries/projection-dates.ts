const UNITS = ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"] as const;
const MILLISECONDS: Record<string, number> = {
  WEEK: 604_800_000,
  DAY: 86_400_000,
  HOUR: 3_600_000,
  MINUTE: 60_000,
  SECOND: 1000,
  MILLISECOND: 1,
  MILLI: 1,
};
const MONTHS: Record<string, number> = { YEAR: 12, MONTH: 1 };
const LETTERS: Record<string, number> = { y: 0, u: 0, M: 1, d: 2, H: 3, m: 4, s: 5 };

/** The dates that a projection yields, in UTC. */
export interface DateProjection {
  /** A regular expression, without groups, for the text of a date. */
  pattern: string;
  /** The date's time, or undefined if the projection never yields this text. */
  timeOf(text: string): number | undefined;
}

export function projectDates(
  setting: (key: string) => string | undefined,
  now: number,
  fail: (reason: string) => never,
): DateProjection {
  const format = dateFormat(setting("format") ?? fail("format is missing"), fail);
  const unitOf = (name: string) => {
    const unit = name.trim().toUpperCase().replace(/S$/, "");
    return unit in MONTHS || unit in MILLISECONDS ? unit : fail(`${name} is not a unit of time`);
  };
  const bound = (text: string) => {
    const relative = /^NOW\s*(?:([+-])\s*(\d+)\s*([A-Z]+))?$/i.exec(text.trim());
    if (!relative) return format.parse(text.trim()) ?? fail(`the range's ${text} does not fit the format`);
    const [, sign = "+", amount = "0", unit = "DAY"] = relative;
    const time = add(now, Number(sign + amount), unitOf(unit));
    const year = new Date(time).getUTCFullYear();
    return year >= 100 && year <= 9999 ? format.truncate(time) : fail(`${text} is out of range`);
  };
  const [start, end, extra] = (setting("range") ?? "").split(",").map(bound);
  if (start === undefined || end === undefined || extra !== undefined) fail("range must be two dates");
  const interval = Number(setting("interval") ?? 1);
  if (!Number.isInteger(interval) || interval < 1) fail("interval must be a positive whole number");
  const unit = unitOf(setting("interval.unit") ?? format.precision);
  const step = interval * (MILLISECONDS[unit] ?? (MONTHS[unit] ?? 1) * 30.44 * 86_400_000);

  return {
    pattern: format.pattern,
    timeOf(text) {
      const time = format.parse(text);
      if (time === undefined || time < start || time > end) return undefined;
      // The format may be coarser than the step, and months vary in length, so try the steps around it.
      const nearest = Math.round((time - start) / step);
      const hit = [nearest, nearest + 1].some((steps) => format.truncate(add(start, steps * interval, unit)) === time);
      return hit ? time : undefined;
    },
  };
}

function add(time: number, amount: number, unit: string): number {
  const months = MONTHS[unit];
  if (months === undefined) return time + amount * (MILLISECONDS[unit] ?? 0);
  const date = new Date(time);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + amount * months);
  // 31 January plus a month is the end of February.
  if (date.getUTCDate() !== day) date.setUTCDate(0);
  return date.getTime();
}

function partsOf(time: number): number[] {
  return (new Date(time).toJSON() ?? "").split(/\D/).slice(0, UNITS.length).map(Number);
}

function timeFrom([year = 0, month = 1, day = 1, hour = 0, minute = 0, second = 0]: (number | undefined)[]): number {
  return Date.UTC(year, month - 1, day, hour, minute, second);
}

/** The numeric fields of a Java date pattern. */
function dateFormat(format: string, fail: (reason: string) => never) {
  const fields: { index: number; offset: number }[] = [];
  const source = format.replace(/'([^']*)'|([A-Za-z])\2*|[\s\S]/g, (token, quoted?: string, letter?: string) => {
    if (letter === undefined) return escapeRegExp(quoted === undefined ? token : quoted || "'");
    const index = LETTERS[letter];
    if (index === undefined || token.length > (index === 0 ? 4 : 2)) fail(`lakeshift cannot read ${token} in a format`);
    fields.push({ index, offset: index === 0 && token.length === 2 ? 2000 : 0 });
    if (token.length === 2) return "(\\d{2})";
    return index === 0 ? "(\\d{4})" : "([1-9]?\\d)";
  });
  const finest = Math.max(...fields.map(({ index }) => index));
  if (new Set(fields.map(({ index }) => index)).size !== finest + 1) fail("the format must run from the year down");
  const whole = new RegExp(`^${source}$`);
  return {
    pattern: source.replace(/\((?=\\d|\[1)/g, "(?:"),
    precision: UNITS[finest] ?? "DAY",
    truncate: (time: number) => timeFrom(partsOf(time).slice(0, finest + 1)),
    parse(text: string): number | undefined {
      const numbers = whole.exec(text)?.slice(1).map(Number);
      if (!numbers) return undefined;
      const values = fields.map(({ offset }, at) => (numbers[at] ?? 0) + offset);
      const time = timeFrom(UNITS.map((_, unit) => values[fields.findIndex(({ index }) => index === unit)]));
      // 30 February rolls over, and a field that is given twice may disagree with itself.
      const parts = partsOf(time);
      return fields.every(({ index }, at) => parts[index] === values[at]) ? time : undefined;
    },
  };
}

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}
