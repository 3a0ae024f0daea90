import { LakeshiftError } from "../../base/errors.js";

const PATTERN_LETTERS: Record<string, string> = {
  ...{ yyyy: "%Y", yy: "%y", MMMM: "%B", MMM: "%b", MM: "%m", M: "%m", dd: "%d", d: "%d", EEEE: "%A", EEE: "%a" },
  ...{ HH: "%H", H: "%H", hh: "%I", h: "%I", mm: "%M", ss: "%S", SSS: "%g", SSSSSS: "%f", a: "%p" },
  ...{ XXX: "%z", XX: "%z", X: "%z", Z: "%z" },
};

/** From the pattern letters that Java, Hive and Spark use. */
export function strptimePattern(pattern: string): string {
  const refuse = (reason: string): never => {
    const next = `Write it as in dd/MM/yyyy HH:mm, with these letters: ${Object.keys(PATTERN_LETTERS).join(" ")}.`;
    throw new LakeshiftError({ code: "INGESTION_INVALID", subject: pattern, reason, next });
  };
  const converted = pattern.replace(/'([^']*)'|([a-z])\2*|%/gi, (part, quoted?: string) => {
    if (quoted !== undefined || part === "%") return (quoted ?? part).replaceAll("%", "%%");
    return PATTERN_LETTERS[part] ?? refuse(`${part} means nothing in a date pattern`);
  });
  const whole = [/%[Yy]/, /%[mBb]/, /%d/].every((part) => part.test(converted));
  return whole ? converted : refuse("this pattern lacks a year (yyyy), a month (MM) or a day (dd)");
}
