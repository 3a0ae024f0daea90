import type { Engine } from "../../engines/duckdb.js";
import { FileFault, type SourceColumn, shown } from "../read/staged.js";
import type { FormatOptions } from "../settings/settings.js";
import { type Input, rowsOf } from "./input.js";
import { GROUP_MARK, matches, type Spelling } from "./spellings.js";

const PAST_12 = String.raw`(1[3-9]|2\d|3[01])`;
const EITHER_COMMA = String.raw`[+-]?[1-9]\d{0,2},\d{3}`;
const EITHER_POINT = String.raw`[+-]?[1-9]\d{0,2}\.\d{3}`;

/** Each is tried only on values that none before it matches. */
const SIGNS = {
  dmy: String.raw`${PAST_12}[./-]\d\d?[./-]\d{4}\b.*`,
  mdy: String.raw`\d\d?[./-]${PAST_12}[./-]\d{4}\b.*`,
  sameDayAndMonth: `(${Array.from({ length: 12 }, (_, at) => `0?${at + 1}[./-]0?${at + 1}`).join("|")})[./-]\\d{4}\\b.*`,
  eitherOrder: String.raw`\d\d?[./-]\d\d?[./-]\d{4}\b.*`,
  shortYear: String.raw`([0-3]?\d/[0-3]?\d/\d\d|[0-3]\d\.[01]\d\.\d\d|\d\d?[ -][A-Z][a-z]{2}[ -]\d\d)( \d\d?:.*)?`,
  eitherComma: EITHER_COMMA,
  eitherPoint: EITHER_POINT,
  comma: String.raw`[+-]?(\d+|\d{1,3}((\.|${GROUP_MARK})\d{3})+),\d+([eE][+-]?\d+)?`,
  point: String.raw`[+-]?((\d*|\d{1,3}((,|${GROUP_MARK})\d{3})+)\.\d+([eE][+-]?\d+)?|\d{1,3}(,\d{3}){2,})`,
};
type Sign = keyof typeof SIGNS;

export interface Finding {
  spelling: Pick<Spelling, "decimal" | "order">;
  /** Set where the spelling is only a guess: a test for the values that another guess would read otherwise. */
  doubt?: { of: "date" | "number" | "year"; test: string };
}

/** What the file's own values prove about how each of these text columns is spelled. */
export async function findSpellings(
  engine: Engine,
  input: Input,
  columns: readonly SourceColumn[],
  options: FormatOptions,
): Promise<Map<string, Finding>> {
  if (columns.length === 0) return new Map();
  const signs = Object.keys(SIGNS) as Sign[];
  const other = 2 ** signs.length;
  const masks = columns.map(({ sql }, index) => {
    const cases = signs.map((sign, bit) => `WHEN ${matches(`trim(${sql})`, SIGNS[sign])} THEN ${2 ** bit}`);
    const plain = `NOT ${sql} GLOB '*[!0-9]*' OR ${sql} >= ':' OR ${sql} GLOB '????-??-??*'`;
    return `bit_or(CASE WHEN ${sql} IS NULL THEN 0 WHEN ${plain} THEN ${other} ${cases.join(" ")} ELSE ${other} END) AS m${index}`;
  });
  const [row = {}] = await engine.query(`SELECT ${masks.join(", ")} FROM ${rowsOf([input])}`);
  const maskOf = (index: number) => Number(row[`m${index}`]);
  const shows = (mask: number, sign: Sign) => (mask & (2 ** signs.indexOf(sign))) !== 0;
  const proven = <T>(mask: number, [a, ifA]: [Sign, T], [b, ifB]: [Sign, T]) =>
    shows(mask, a) === shows(mask, b) ? undefined : shows(mask, a) ? ifA : ifB;
  const orderIn = (mask: number) => proven<"dmy" | "mdy">(mask, ["dmy", "dmy"], ["mdy", "mdy"]);
  const decimalIn = (mask: number) => proven<"." | ",">(mask, ["comma", ","], ["point", "."]);
  const everywhere = columns.reduce((all, _, index) => all | maskOf(index), 0);
  const pattern = options.dateFormat ?? options.timestampFormat;
  const givenOrder = pattern?.startsWith("d") ? "dmy" : pattern?.startsWith("M") ? "mdy" : undefined;
  const { delimiter } = input.staged;

  const findings = columns.map(({ name, sql, plainNumbers }, index): [string, Finding] => {
    const mask = maskOf(index);
    const has = (...wanted: Sign[]) => wanted.some((sign) => shows(mask, sign));
    const holding = (sign: Sign) => matches(`trim(${sql})`, SIGNS[sign]);
    const finding: Finding = { spelling: {} };
    if (has("dmy", "mdy", "eitherOrder", "sameDayAndMonth")) {
      const order = givenOrder ?? orderIn(mask) ?? orderIn(everywhere);
      finding.spelling.order = order ?? "dmy";
      if (!order && has("eitherOrder")) {
        finding.doubt = { of: "date", test: `${holding("eitherOrder")} AND NOT ${holding("sameDayAndMonth")}` };
      } else if (!order && has("mdy")) finding.doubt = { of: "date", test: holding("mdy") };
    } else if (mask === 2 ** signs.indexOf("shortYear") && !pattern) {
      finding.doubt = { of: "year", test: holding("shortYear") };
    } else if (!plainNumbers && !options.decimal && has("eitherComma", "eitherPoint", "comma", "point")) {
      // Semicolons are the delimiter where the comma is the decimal mark, and there 1.234 may be a thousand.
      const usual = delimiter === ";" || has("eitherComma", "comma") ? undefined : ".";
      const decimal = decimalIn(mask) ?? (has("point") ? "." : (usual ?? decimalIn(everywhere)));
      finding.spelling.decimal = decimal ?? (has("eitherComma") ? "," : ".");
      if (!decimal) finding.doubt = { of: "number", test: `${holding("eitherComma")} OR ${holding("eitherPoint")}` };
      // Between commas, "1,5" is as likely a list.
      else if (decimal === "," && delimiter === ",") finding.doubt = { of: "number", test: `contains(${sql}, ',')` };
    }
    return [name, finding];
  });
  return new Map(findings);
}

export function ambiguous(of: "date" | "number" | "year", place: string, column: string, value: string): FileFault {
  const start = `${place}: ${shown(value)} in the column ${column}`;
  if (of === "number") {
    return new FileFault({
      code: "NUMBER_AMBIGUOUS",
      reason: `${start} can be read in two ways, and no value of the file shows which mark is the decimal one`,
      next: "Set `decimal` (--decimal) to . or to , or declare the column as a string.",
    });
  }
  const cause = of === "year" ? "has a year of two digits" : "may have the day or the month first";
  return new FileFault({
    code: "DATE_AMBIGUOUS",
    reason: `${start} ${cause}, and no value of the file decides it`,
    next: "Set `dateFormat` or `timestampFormat` (--date-format), such as dd/MM/yyyy, or declare the column as a string.",
  });
}
