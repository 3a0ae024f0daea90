import { join } from "node:path";
import pLimit from "p-limit";
import { hasCode, type LakeshiftError, type Problem } from "../base/errors.js";
import type { OnProgress } from "../base/progress.js";
import type { Connections } from "../catalogs/connections.js";
import type { Field } from "../formats/schema.js";
import type { Storage } from "../storage/types.js";
import { readOnSpark } from "./read/spark.js";
import { type ReadContext, stageFile } from "./read/stage.js";
import { FileFault } from "./read/staged.js";
import { examine, fitsAsItIs, isFileError, type RowContext, rescuesIn, unreadable } from "./rows/examine.js";
import { type Input, scanKeyOf, toInput } from "./rows/input.js";
import { WorkingSchema } from "./rows/schema.js";
import { project } from "./rows/select.js";
import { type Written, writeRows } from "./rows/write.js";
import { columnName } from "./settings/settings.js";
import type { SourceFile } from "./source/discover.js";
import type { LoadedFile } from "./tables/ledger.js";
import type { Layout } from "./tables/types.js";

const FETCHES_AT_ONCE = 8;
/** Faults of the store that lie in one file. Any other ends the run, and costs no file a retry. */
const OF_ONE_FILE = ["FILE_CHANGED", "FILE_ARCHIVED", "FILE_NOT_FOUND", "ACCESS_DENIED", "LOCATION_NOT_ALLOWED"];

export interface BatchContext extends RowContext {
  connections: Connections;
  /** Reads the source files. */
  source: Storage;
  /** A folder for this batch alone. */
  scratch: string;
  onProgress: OnProgress;
  allow?(location: string): void;
}

/** Source files, read and written as data files in the scratch folder. */
export interface PreparedBatch {
  loaded: LoadedFile[];
  failed: Map<string, Problem>;
  /** The table's columns with the new ones. */
  fields: Field[];
  /** Absent when there are no rows. */
  layout?: Layout;
  written: Written[];
}

/**
 * Most files are like the one before, so only those that bring something new are examined before the write. The write
 * checks every value itself, and if it fails, each file is looked at alone.
 */
export async function prepareBatch(
  files: readonly SourceFile[],
  fields: readonly Field[],
  context: BatchContext,
): Promise<PreparedBatch> {
  const { ingestion, table, engine, scratch, onProgress } = context;
  const subject = ingestion.name;
  let schema = new WorkingSchema(ingestion, table, fields);
  const failed = new Map<string, Problem>();
  const blame = (file: SourceFile, error: unknown): undefined => {
    if (!(error instanceof FileFault) && !OF_ONE_FILE.some((code) => hasCode(error, code))) throw error;
    failed.set(file.path, { ...(error as LakeshiftError).problem, subject: file.path });
  };

  const staged = await stageAll(files, schema, context, blame);
  const good = () => staged.filter(({ file }) => !failed.has(file.path));
  const lookAt = async (needsIt: (input: Input) => boolean | Promise<boolean>) => {
    const inputs = good();
    for (const [done, input] of inputs.entries()) {
      onProgress({ subject, step: "checking files", done, total: inputs.length });
      try {
        if (await needsIt(input)) schema = await examine(input, schema, context);
      } catch (error) {
        blame(input.file, error);
      }
    }
  };
  const write = async (): Promise<Pick<PreparedBatch, "layout" | "written">> => {
    const groups = new Map<string, Input[]>();
    for (const input of good()) groups.get(scanKeyOf(input))?.push(input) ?? groups.set(scanKeyOf(input), [input]);
    const hasColumns = schema.dataNames.size > schema.folderColumns.length;
    if (groups.size === 0 || !hasColumns) return { written: [] };
    onProgress({ subject, step: "writing rows", done: 0, total: good().length });
    const layout = table.layout(schema.fields);
    const queries = [...groups.values()].map((group) => project(group, schema, layout, rescuesIn(context)).sql);
    return { layout, written: await writeRows(engine, unionOf(queries), layout, scratch) };
  };

  // Rescue hides a misfit from the write, and between semicolons 1.234 fits as the wrong number.
  const isSuspect = ({ staged: { delimiter } }: Input) =>
    rescuesIn(context) || (delimiter === ";" && !ingestion.options?.decimal);
  await lookAt((input) => schema.openColumns(input).some(({ name }) => !schema.hasType(name)) || isSuspect(input));
  const { layout, written } = await write().catch(async (error) => {
    if (!isFileError(error)) throw error;
    // A file that widens a new column can make those before it misfit.
    for (let before = ""; before !== JSON.stringify(schema.fields); ) {
      before = JSON.stringify(schema.fields);
      await lookAt(async (input) => !(await fitsAsItIs(input, schema, context)));
    }
    return write();
  });

  const records = new Map<string, number>();
  for (const { rows } of written) for (const [path, count] of rows) records.set(path, (records.get(path) ?? 0) + count);
  const loaded = good().map(({ file: { path, size, modifiedAt, etag } }) => ({
    ...{ path, size, modifiedAt, etag },
    records: records.get(path) ?? 0,
  }));
  return {
    loaded,
    failed,
    written,
    ...(written.length > 0 ? { fields: schema.fields, layout } : { fields: [...fields] }),
  };
}

/** A balanced tree, as DuckDB limits how deep a query nests. */
function unionOf(queries: readonly string[]): string {
  if (queries.length === 1) return String(queries[0]);
  const half = queries.length >> 1;
  return `(${unionOf(queries.slice(0, half))}) UNION ALL (${unionOf(queries.slice(half))})`;
}

async function stageAll(
  files: readonly SourceFile[],
  schema: WorkingSchema,
  context: BatchContext,
  blame: (file: SourceFile, error: unknown) => undefined,
): Promise<Input[]> {
  const { ingestion, engine, source, scratch, onProgress } = context;
  const nested = new Set(
    schema.fields.filter(({ type }) => typeof type !== "string").map(({ name }) => columnName(name)),
  );
  const read: ReadContext = {
    ingestion,
    engine,
    storage: source,
    known: schema.dataNames,
    declared: schema.declared,
    nested,
  };
  const allowed = files.filter((file) => {
    try {
      context.allow?.(file.path);
      return true;
    } catch (error) {
      return blame(file, error);
    }
  });
  const job = await readOnSpark(allowed, read, { ...context, root: context.table.root });
  const stage = job?.stage ?? ((file: SourceFile, path: string) => stageFile(file, path, read));
  let done = 0;
  const fatal: unknown[] = [];
  const inputs = await pLimit(FETCHES_AT_ONCE).map(allowed, async (file, index) => {
    const path = join(scratch, `source-${index}`);
    onProgress({ subject: ingestion.name, step: "reading files", done: done++, total: files.length });
    if (fatal.length > 0) return undefined;
    return stage(file, path)
      .then((staged) => toInput(file, staged, schema.folderColumns))
      .catch((error) => blame(file, isFileError(error) ? unreadable(error, path) : error))
      .catch((error) => void fatal.push(error));
  });
  await job?.clear();
  // Thrown only now, so that nothing still writes to the scratch folder when it is removed.
  if (fatal.length > 0) throw fatal[0];
  return inputs.filter((input) => input !== undefined);
}
