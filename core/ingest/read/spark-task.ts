import { isUtf8 } from "node:buffer";
import { constants, gunzipSync } from "node:zlib";
import type { SourceFile } from "../source/discover.js";
import { dataFilter, unspaced } from "./csv.js";
import { findHeader, namesOf, refuseTotals, sampleRecords } from "./csv-layout.js";
import { TAIL_BYTES } from "./fetch.js";
import { formatByName, type ReadContext } from "./stage.js";
import type { SourceColumn, Staged } from "./staged.js";

const HEAD_BYTES = 2 ** 17;

/** How `lakeshift_read.py` is to read one file. */
export interface SparkTask {
  format: "csv" | "orc" | "avro";
  options: Record<string, string>;
  /** For CSV: the number of fields, and the values that mean null. */
  fields?: number;
  nulls?: string[];
  /** Whether the file can also be read without Spark. */
  hasFallback: boolean;
  /** What the staged Parquet's columns mean. */
  describe?(columns: SourceColumn[]): Partial<Staged>;
}

/**
 * Undefined for a file that is better read without Spark: Parquet, which needs no staging, and text that Spark would
 * change without a word, as it does with bytes that are not UTF-8 and with the numbers of JSON.
 */
export async function taskFor(file: SourceFile, context: ReadContext): Promise<SparkTask | undefined> {
  const { ingestion, storage, known, declared } = context;
  const { options = {} } = ingestion;
  if (file.size === 0) return undefined;
  const stored = await storage.read(file.path, { start: 0, end: Math.min(file.size, HEAD_BYTES) });
  const start = stored.toString("latin1", 0, 4);
  const isOrc = start.startsWith("ORC") && !isUtf8(stored.subarray(0, 1000));
  const format = ingestion.format ?? (isOrc ? "orc" : formatByName(file.path));
  if (format === "orc") return { format, options: {}, hasFallback: false };
  // Spark's Avro reader is a package of its own, which a cluster may lack.
  if (format === "avro" || start === "Obj\x01") return { format: "avro", options: {}, hasFallback: true };
  if (format !== "csv" && format !== "tsv") return undefined;

  const isGzip = start.startsWith("\x1f\x8b") && file.path.endsWith(".gz");
  const head = isGzip ? gunzipHead(stored) : stored;
  const text = head.toString().replace(/^\ufeff/, "");
  if (text.slice(0, -1).includes("\ufffd") || text.includes("\0") || options.skipFooter) return undefined;
  const delimiter = options.delimiter ?? (ingestion.format === "tsv" ? "\t" : undefined);
  const sample = sampleRecords(text, file.size <= HEAD_BYTES && !isGzip, { ...options, delimiter });
  const header = options.header === false ? undefined : findHeader(sample, known, options);
  if (options.header === false ? sample.skipLines > 0 : header?.line !== 1) return undefined;
  const names = header ? namesOf(header, options, known) : declared;
  const { dialect } = sample;
  if (options.skipFooter === undefined && !isGzip) {
    refuseTotals((await storage.readTail(file.path, TAIL_BYTES)).bytes, dialect);
  }
  return {
    format: "csv",
    options: {
      ...{ header: String(header !== undefined), multiLine: "true", unescapedQuoteHandling: "RAISE_ERROR" },
      ...{ sep: dialect.delimiter, quote: dialect.quote, escape: dialect.escape },
    },
    fields: names.length,
    nulls: ["", ...(options.nullValues ?? [])],
    hasFallback: true,
    describe(staged) {
      const columns = staged.map(({ sql }, index) => ({ name: String(names[index]), sql }));
      return { columns: unspaced(columns, header), delimiter: dialect.delimiter, filter: dataFilter(columns, header) };
    },
  };
}

function gunzipHead(stored: Buffer): Buffer {
  try {
    return gunzipSync(stored.subarray(0, 2 ** 14), { finishFlush: constants.Z_SYNC_FLUSH });
  } catch {
    return Buffer.alloc(0);
  }
}
