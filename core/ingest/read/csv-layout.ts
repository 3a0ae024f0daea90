import { columnName, type FormatOptions } from "../settings/settings.js";
import { CsvParser, type CsvRecord, type Dialect, isEmptyRecord } from "./csv-records.js";
import { FileFault, MAX_COLUMNS, malformed, shown } from "./staged.js";

export const RECORDS_SAMPLED = 24;
const DELIMITERS = ["\t", ";", "|", ","];
const VALUE = /^\s*([+-]?\d[\d.,]*|\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{2,4}.*)\s*$/;

export interface Sample {
  dialect: Dialect;
  skipLines: number;
  records: CsvRecord[];
}

/** The first records, split by the delimiter on which most of them agree. */
export function sampleRecords(text: string, isWhole: boolean, options: FormatOptions): Sample {
  const { quote = '"', escape: mark = quote } = options;
  // Excel writes and obeys this line.
  const announced = /^"?sep=(.)"?\r?\n/i.exec(text)?.[1];
  const skipLines = options.skipLines ?? (announced ? 1 : 0);
  const given = options.delimiter ?? announced;
  const samples = (given ? [given] : DELIMITERS.filter((it) => it === "," || text.includes(it))).map((delimiter) => {
    const dialect = { delimiter, quote, escape: mark };
    const records: CsvRecord[] = [];
    try {
      for (const record of new CsvParser(dialect, skipLines).records(text, isWhole)) {
        if (records.push(record) === RECORDS_SAMPLED) break;
      }
    } catch {
      // With the right delimiter, the full read reports this.
    }
    const widths = records.filter((record) => !isEmptyRecord(record)).map(({ fields }) => fields.length);
    const votes = (width: number) => (width > 1 ? widths.filter((it) => it === width).length : 0);
    const [width = 1] = widths.toSorted((a, b) => votes(b) - votes(a) || b - a);
    const plausible = Number(widths[0]) > 1 || votes(width) * 2 > widths.length;
    return { dialect, skipLines, records, votes: plausible ? votes(width) : 0, width };
  });
  const [best] = samples.toSorted((a, b) => b.votes - a.votes || b.width - a.width);
  return (best?.votes ? best : samples.at(-1)) as Sample;
}

function filled({ fields }: CsvRecord): number {
  return fields.filter((field) => field.trim() !== "").length;
}

/**
 * The header, below any title. Only lines that cannot be data are passed over: DuckDB's own search also drops a header
 * and its first rows when later rows are wider. `known` are the table's columns.
 */
export function findHeader(
  { records }: Sample,
  known: ReadonlySet<string>,
  options: FormatOptions,
): CsvRecord | undefined {
  const rows = records.filter((record) => !isEmptyRecord(record));
  const [first] = rows;
  if (!first || options.skipLines !== undefined) return first;
  const namesKnown = (record: CsvRecord) => record.fields.filter((field) => known.has(columnName(field))).length;
  const isKnown = (record: CsvRecord) => namesKnown(record) * 2 > filled(record);
  if (isKnown(first)) return first;

  const isTitle = (record: CsvRecord) =>
    (filled(record) === 1 && record.fields[0]?.trim() !== "") || /^#( |$)/.test(record.fields.join());
  const widest = Math.max(...rows.map(filled));
  const isWords = (record: CsvRecord) => !record.fields.some((field) => VALUE.test(field));
  // A block of short lines, an empty one, and then a full row of words.
  const afterGap = rows.find(
    (record, index) =>
      index > 0 &&
      (isEmptyRecord(records[records.indexOf(record) - 1] ?? record) || isKnown(record)) &&
      isWords(record) &&
      rows.slice(0, index).every((above) => filled(above) < filled(record)) &&
      (filled(record) === widest || isKnown(record)),
  );
  const header = afterGap ?? rows.find((record) => !isTitle(record)) ?? first;

  const lone = first.fields.length === 1 && header.line === first.line + 1 && !/\s/.test(first.fields.join().trim());
  const unproven = !isKnown(header) && (!isWords(header) || rows.slice(2).every(isWords));
  if (header !== first && ((lone && unproven) || (!afterGap && rows.indexOf(header) * 2 > rows.length))) {
    throw badHeader(`line ${first.line} may be a title, or a header that has fewer fields than line ${header.line}`);
  }
  return header;
}

/** The header's column names. Empty cells at its end are a trailing delimiter. */
export function namesOf({ line, fields }: CsvRecord, options: FormatOptions, known: ReadonlySet<string>): string[] {
  const cells = fields.slice(0, fields.findLastIndex((field) => field.trim() !== "") + 1);
  if (cells.length > MAX_COLUMNS) throw badHeader(`line ${line} has more than ${MAX_COLUMNS} columns`);
  const names = cells.map((cell, index) => columnName(cell) || `_c${index}`);
  // Years make fine headers, and a row of data rarely has nothing but years for numbers.
  const value = cells.find(
    (cell, index) => VALUE.test(cell) && (index === 0 || !/^(19|20)\d\d(-\d\d-\d\d)?$/.test(cell)),
  );
  if (value && options.header === undefined && !known.has(columnName(value))) {
    throw badHeader(`line ${line} holds ${shown(value)}, so it looks like data and not like a header`);
  }
  const twin = names.find((name, index) => names.indexOf(name) !== index);
  if (twin) throw badHeader(`line ${line} names the column ${twin} twice, counting any letter case`);
  return names;
}

function badHeader(reason: string): FileFault {
  return new FileFault({
    code: "HEADER_UNCLEAR",
    reason,
    next: "Correct the file, or say what it holds with `header`, `skipLines` or `columns` (--header, --no-header, --skip-lines, --columns).",
  });
}

const WORD = "(grand |sub-?)?(totals?|sum|summe|gesamt(summe)?)";
const STARTS_WITH_LABEL = new RegExp(`^${WORD}\\b`, "i");
const LABEL = new RegExp(`^${WORD} ?:?$`, "i");
const AMOUNT = /^[^\p{L}\d]*\d[\d\s.,']*[^\p{L}\d]*$/u;

/**
 * A row of totals that has the full width would pass for data, and double every sum. `tail` is the end of the file,
 * whose first line is the header or is not whole.
 */
export function refuseTotals(tail: Buffer, dialect: Dialect): void {
  const rows = tail
    .toString()
    .split(/[\r\n]+/)
    .slice(1)
    .map((line) => ({ line, fields: fieldsOf(line, dialect) }))
    .filter(({ fields }) => !isEmptyRecord({ line: 0, fields }));
  // Notes of one cell, such as who exported the file, may follow the totals.
  const isNote = (fields: string[]) => fields.length > 1 && fields.filter(Boolean).length === 1 && !isTotals(fields);
  const at = rows.findLastIndex(({ fields }) => !isNote(fields));
  const last = rows[at];
  if (!last || !isTotals(last.fields)) return;
  const count = rows.length - at;
  const next = `Leave it out with \`skipFooter: ${count}\` (--skip-footer ${count}), or keep it with \`skipFooter: 0\`.`;
  const where = count === 1 ? "its last line" : "a line near its end";
  throw malformed(`${where}, ${shown(last.line)}, looks like a row of totals`, next);
}

function isTotals(fields: readonly string[]): boolean {
  if (STARTS_WITH_LABEL.test(fields[0] ?? "") && fields.includes("")) return true;
  // A number before the label is the id of a row that happens to have that name.
  const [label = "", ...rest] = fields.filter(Boolean);
  return LABEL.test(label) && rest.length > 0 && rest.every((field) => AMOUNT.test(field));
}

function fieldsOf(line: string, dialect: Dialect): string[] {
  try {
    const [record] = new CsvParser(dialect).records(line, true);
    return record?.fields.map((field) => field.trim()) ?? [];
  } catch {
    // Part of a field that has line breaks.
    return [line];
  }
}
