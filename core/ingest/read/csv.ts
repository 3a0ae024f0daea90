import { counted } from "../../base/units.js";
import { literal, textList } from "../../engines/duckdb.js";
import { localStorage } from "../../storage/local.js";
import type { FormatOptions } from "../settings/settings.js";
import { findHeader, namesOf, RECORDS_SAMPLED, refuseTotals, type Sample, sampleRecords } from "./csv-layout.js";
import { CsvParser, type CsvRecord, isEmptyRecord } from "./csv-records.js";
import { type Fetched, textOf } from "./fetch.js";
import { malformed, type SourceColumn, type Staged, shown, stageRows, type TextRow } from "./staged.js";

const LONG_HEAD_BYTES = 2 ** 21;

export interface CsvContext {
  options: FormatOptions;
  /** The table's columns, and the declared ones in their order. */
  known: ReadonlySet<string>;
  declared: readonly string[];
}

/** A file that starts with its header is left for DuckDB to split. Any other is rewritten row by row. */
export async function stageCsv(fetched: Fetched, { options, known, declared }: CsvContext): Promise<Staged> {
  const { path, size, head } = fetched;
  const sampleOf = (bytes: Buffer) =>
    sampleRecords(bytes.toString().replace(/^\ufeff+/, ""), bytes.length === size, options);
  let sample = sampleOf(head);
  if (sample.records.length < RECORDS_SAMPLED && head.length < size) {
    sample = sampleOf(await localStorage.read(path, { start: 0, end: LONG_HEAD_BYTES }));
  }
  const header = options.header === false ? undefined : findHeader(sample, known, options);
  const names = header ? namesOf(header, options, known) : options.header === false ? [...declared] : [];
  const { delimiter, quote, escape: mark } = sample.dialect;
  if (options.skipFooter === undefined) refuseTotals(fetched.tail, sample.dialect);

  const columns = names.map((name, index) => ({ name, sql: `c${index}` }));
  const filter = dataFilter(columns, header);
  const read = unspaced(columns, header);
  const tidy = async (): Promise<Staged> => {
    const rows = rowsOf(path, sample, header, names.length, options);
    return { ...(await stageRows(`${path}.rows`, "line", rows, () => columns)), columns: read, filter, delimiter };
  };
  const isPlain = header ? header.line === 1 && header.fields.length === names.length : sample.skipLines === 0;
  if (!isPlain || names.length === 0 || options.skipFooter || fetched.tail.includes(0x1a)) return tidy();

  const settings = `auto_detect = false, header = ${header !== undefined}, strict_mode = true, hive_partitioning = false,
    delim = ${literal(delimiter)}, quote = ${literal(quote)}, escape = ${literal(quote && mark)}, compression = 'none',
    nullstr = ${textList(["", ...(options.nullValues ?? [])])}, buffer_size = 4194304, max_line_size = 1000000,
    columns = {${columns.map(({ sql }) => `${sql}: 'VARCHAR'`).join(", ")}}`;
  return { path, scan: (paths) => `read_csv(${textList(paths)}, ${settings})`, columns: read, filter, delimiter, tidy };
}

/** Where the header has a space after each delimiter, that space is no part of a value. */
export function unspaced(columns: SourceColumn[], header: CsvRecord | undefined): SourceColumn[] {
  if (!header?.fields.slice(1).every((field) => field.startsWith(" "))) return columns;
  const trimmed = (sql: string) => `nullif(regexp_replace(${sql}, '^ ', ''), '')`;
  return columns.map((column, index) => (index > 0 ? { ...column, sql: trimmed(column.sql) } : column));
}

/** Leaves out empty rows, and the headers of files that were joined end to end. */
export function dataFilter(columns: readonly SourceColumn[], header: CsvRecord | undefined): string {
  const filled = columns.map(({ sql }) => `${sql} >= '!' OR trim(${sql}) != ''`).join(" OR ") || "false";
  if (!header || columns.length < 2) return `(${filled})`;
  const repeats = columns.map(({ sql }, index) => `${sql} = ${literal(header.fields[index] ?? "")}`);
  return `(${filled}) AND (${repeats.join(" AND ")}) IS NOT TRUE`;
}

async function* rowsOf(
  path: string,
  { dialect, skipLines }: Sample,
  header: CsvRecord | undefined,
  width: number,
  { nullValues = [], skipFooter = 0 }: FormatOptions,
): AsyncGenerator<TextRow[]> {
  const parser = new CsvParser(dialect, skipLines);
  const nulls = new Set(["", ...nullValues]);
  const waiting: CsvRecord[] = [];
  const take = (piece: string, isLast: boolean): TextRow[] => {
    for (const record of parser.records(piece, isLast)) {
      if (record.line > (header?.line ?? 0) && !isEmptyRecord(record)) waiting.push(record);
    }
    return waiting.splice(0, Math.max(0, waiting.length - skipFooter)).map(({ line, fields }) => {
      if (fields.length < width || fields.slice(width).some((field) => field !== "")) {
        const expected = header ? `the header on line ${header.line} has ${width}` : `${width} were expected`;
        throw malformed(
          `line ${line} has ${counted(fields.length, "field")}, and ${expected}: ${shown(fields.join(dialect.delimiter))}`,
          "Correct the file, or set `delimiter`, `skipLines` or `skipFooter` (--delimiter, --skip-lines, --skip-footer).",
        );
      }
      return { position: line, values: fields.slice(0, width).map((field) => (nulls.has(field) ? null : field)) };
    });
  };
  for await (const piece of textOf(path)) yield take(piece, false);
  yield take("", true);
}
