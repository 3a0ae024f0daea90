import { once } from "node:events";
import { createWriteStream } from "node:fs";
import { finished } from "node:stream/promises";
import { LakeshiftError } from "../../base/errors.js";
import { textList } from "../../engines/duckdb.js";
import type { DataType } from "../../formats/schema.js";

export const MAX_COLUMNS = 2000;
export const MAX_RECORD_CHARACTERS = 16 * 2 ** 20;

export interface SourceColumn {
  /** As `columnName` gives it. */
  name: string;
  /** Its value in a row of the file's `scan`. */
  sql: string;
  /** The type of that value, unless it is text. */
  native?: DataType;
  /** The types that a new column may be given, best first. Default: any that its text fits. */
  types?: DataType[];
  /** Whether the file states the type, so that no value need be looked at. */
  typed?: boolean;
  /** Whether numbers have a point, whatever the options say. */
  plainNumbers?: boolean;
}

/** A file in the scratch folder, in a form that DuckDB reads rightly. */
export interface Staged {
  path: string;
  /** SQL for the rows of files that are staged alike, with `file_index`. */
  scan(paths: readonly string[]): string;
  columns: SourceColumn[];
  /** SQL that is false for rows which are not data. */
  filter?: string;
  /** SQL for where a row is in the original, and the word for that. Absent until the file has been tidied. */
  position?: { sql: string; unit: "line" | "row" };
  /** The delimiter of a text file. */
  delimiter?: string;
  /** Reads the file with more care and less speed. It throws what is wrong with it. */
  tidy?(): Promise<Staged>;
}

/** What is wrong with one file. The run gives it its subject, and goes on with the other files. */
export class FileFault extends LakeshiftError {
  constructor(problem: { code: string; reason: string; next: string }) {
    super({ subject: "", ...problem });
  }
}

export function malformed(reason: string, next = "Correct the file."): FileFault {
  return new FileFault({ code: "FILE_MALFORMED", reason, next });
}

export function shown(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

export interface TextRow {
  position: number;
  /** By the column's index. Null and holes are null. */
  values: (string | null)[];
}

/** Stages rows of text as JSON Lines, where column 0 is `c0`. `columns` is asked once all rows have been written. */
export async function stageRows(
  path: string,
  unit: "line" | "row",
  batches: AsyncIterable<TextRow[]>,
  columns: () => Omit<SourceColumn, "sql">[],
): Promise<Staged> {
  const output = createWriteStream(path);
  const closed = finished(output);
  closed.catch(() => {});
  let longest = 0;
  try {
    for await (const rows of batches) {
      let text = "";
      for (const { position, values } of rows) {
        const start = text.length;
        text += `{"n":${position}`;
        values.forEach((value, index) => {
          if (value !== null) text += `,"c${index}":${JSON.stringify(value)}`;
        });
        text += "}\n";
        longest = Math.max(longest, text.length - start);
      }
      if (!output.write(text)) await Promise.race([once(output, "drain"), closed]);
    }
  } finally {
    output.end();
    await closed;
  }
  const named = columns().map((column, index) => ({ ...column, sql: `c${index}` }));
  const declared = ["n: 'BIGINT'", ...named.map(({ sql }) => `${sql}: 'VARCHAR'`)].join(", ");
  const room = 2 ** Math.max(22, Math.ceil(Math.log2(longest * 3 + 1)));
  return {
    path,
    scan: (paths) =>
      `read_json(${textList(paths)}, format = 'newline_delimited', columns = {${declared}},
         maximum_object_size = ${room}, hive_partitioning = false)`,
    columns: named,
    position: { sql: "n", unit },
  };
}
