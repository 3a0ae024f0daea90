import type { Warning } from "../base/warnings.js";

const NAMES_SHOWN = 10;

const WARNINGS = {
  inNoFile: (list: string) => ({
    code: "COLUMNS_IN_NO_FILE",
    message: `No file holds ${list}, so every row reads null there.`,
  }),
  notDeclared: (list: string) => ({
    code: "COLUMNS_NOT_DECLARED",
    message: `Files hold ${list}, which the source does not declare, so the table leaves them out.`,
  }),
  zoneless: (list: string) => ({
    code: "ZONELESS_AS_UTC",
    message: `Files store ${list} with no zone, and the table reads them as UTC. For wall-clock times, use timestamp_ntz.`,
  }),
  bytesAsText: (list: string) => ({
    code: "READER_DUCKDB_BARE_TEXT",
    message: `DuckDB misreads non-ASCII text in ${list}, which files store with no annotation.`,
  }),
  legacyLists: (list: string) => ({
    code: "READER_DUCKDB_LEGACY_LISTS",
    message: `DuckDB reads null elements in ${list}, which files store in an old list layout.`,
  }),
  dotted: (list: string) => ({
    code: "READER_DUCKDB_DOTTED_NAMES",
    message: `DuckDB fails on a filter over ${list}, because of the dot in the name.`,
  }),
  renamed: (list: string) => ({
    code: "READER_DUCKDB_RENAMES",
    message: `DuckDB ignores field ids, so it reads nulls or wrong values for ${list}, or fails. They have been renamed, or their names reused.`,
  }),
  maybeText: (list: string) => ({
    code: "BYTES_MAY_BE_TEXT",
    message: `Files do not say whether ${list} is text, so it is binary. If it is text, say so in \`columnTypes\` (--column-type).`,
  }),
};

type Trouble = keyof typeof WARNINGS;

/** One warning for each trouble that any column has. */
export function columnWarnings(columns: Partial<Record<Trouble, readonly string[]>>): Warning[] {
  return Object.entries(columns).flatMap(([trouble, names]) => {
    const distinct = [...new Set(names)].sort();
    const more = distinct.length > NAMES_SHOWN ? ` and ${distinct.length - NAMES_SHOWN} more` : "";
    return distinct.length > 0 ? WARNINGS[trouble as Trouble](distinct.slice(0, NAMES_SHOWN).join(", ") + more) : [];
  });
}
