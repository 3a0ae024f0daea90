import { textList } from "../../engines/duckdb.js";
import { partitionFolder } from "../../formats/hive/folders.js";
import type { Field } from "../../formats/schema.js";
import { FileFault, malformed, type SourceColumn, type Staged } from "../read/staged.js";
import { columnName, RESCUED, SOURCE_ETAG, SOURCE_FILE } from "../settings/settings.js";
import type { SourceFile } from "../source/discover.js";
import type { Spelling } from "./spellings.js";

export const OWN_COLUMNS = [SOURCE_FILE, SOURCE_ETAG, RESCUED];

/** A staged file on its way into the table. */
export interface Input {
  file: SourceFile;
  staged: Staged;
  /** What its `name=value` folders say, by column. */
  folders: Map<string, string | null>;
  /** What its values have shown of their spelling, by column. Absent until it has been examined. */
  spellings?: Map<string, Pick<Spelling, "decimal" | "order">>;
}

export function toInput(file: SourceFile, staged: Staged, folderColumns: readonly Field[]): Input {
  const names = staged.columns.map(({ name }) => name);
  const twin = names.find((name, index) => OWN_COLUMNS.includes(name) || names.indexOf(name) !== index);
  if (twin) throw malformed(`it has the column ${twin} twice, or one that lakeshift adds itself`, "Rename the column.");
  const written = file.path
    .split("/")
    .slice(0, -1)
    .flatMap((name) => partitionFolder(name) ?? []);
  const folders: Input["folders"] = new Map();
  for (const name of folderColumns.map((column) => columnName(column.name))) {
    const value = written.findLast(({ column }) => columnName(column) === name)?.value;
    if (value !== undefined) folders.set(name, value === "__HIVE_DEFAULT_PARTITION__" ? null : value);
    else if (!names.includes(name)) {
      const next = "Move the file, or correct `folderColumns` (--folder-columns).";
      throw new FileFault({ code: "FILE_MISPLACED", reason: `it is in no ${name}=… folder`, next });
    }
  }
  return { file, staged, folders };
}

/** The file's columns as `rowsOf` gives them. As in Hive, a folder's value wins over the file's own. */
export function columnsOf({ staged, folders }: Input): SourceColumn[] {
  const own = staged.columns.map((column, index) => ({ ...column, sql: `v${index}` }));
  const fromFolders = [...folders.keys()].map((name, index) => ({ name, sql: `p${index}`, plainNumbers: true }));
  return [...own.filter(({ name }) => !folders.has(name)), ...fromFolders];
}

/** SQL for the rows of files that are staged alike, with `source_file`, `source_etag` and perhaps `position`. */
export function rowsOf(inputs: readonly Input[], withPosition = false): string {
  const [{ staged, folders }] = inputs as [Input];
  const ofEach = (value: (input: Input) => string | null) => `(${textList(inputs.map(value))})[file_index::INT + 1]`;
  const columns = [
    ...staged.columns.map(({ sql }, index) => `${sql} AS v${index}`),
    ...[...folders.keys()].map((name, index) => `${ofEach((input) => input.folders.get(name) ?? null)} AS p${index}`),
    `${ofEach(({ file }) => file.path)} AS source_file`,
    `${ofEach(({ file }) => file.etag)} AS source_etag`,
    ...(withPosition ? [`${staged.position?.sql ?? "0"} AS position`] : []),
  ];
  const scan = staged.scan(inputs.map((input) => input.staged.path));
  return `(SELECT ${columns.join(", ")} FROM ${scan} WHERE ${staged.filter ?? "true"})`;
}

/** Equal for files that one scan can read. */
export function scanKeyOf({ staged, folders, spellings }: Input): string {
  return JSON.stringify([staged.scan([]), staged.filter, staged.columns, [...folders.keys()], [...(spellings ?? [])]]);
}
