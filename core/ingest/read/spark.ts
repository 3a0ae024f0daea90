import { randomUUID } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { join } from "node:path";
import { LakeshiftError } from "../../base/errors.js";
import { isLocal } from "../../base/location.js";
import { redact, reveal } from "../../base/references.js";
import type { Connections } from "../../catalogs/connections.js";
import { textList } from "../../engines/duckdb.js";
import { clear, workFolderOf } from "../../engines/spark/job.js";
import { runDriver, sparkFailed, submit } from "../../engines/spark/launch.js";
import type { Ingestion } from "../settings/settings.js";
import type { SourceFile } from "../source/discover.js";
import { requireUnchanged } from "./fetch.js";
import { stageJson } from "./json.js";
import { stageParquet } from "./parquet.js";
import { type SparkTask, taskFor } from "./spark-task.js";
import { type ReadContext, stageFile } from "./stage.js";
import { malformed, type Staged } from "./staged.js";

type Settings = Extract<Ingestion["engine"], object>["spark"];

/** These say nothing about the file that was being read. */
const OF_THE_CLUSTER =
  /ClassNotFound|No FileSystem for scheme|UnsupportedFileSystem|OutOfMemory|ExecutorLost|UNAVAILABLE/;

export interface SparkJob {
  stage(file: SourceFile, path: string): Promise<Staged>;
  /** Deletes what Spark staged. */
  clear(): Promise<void>;
}

/** Has Spark read the files, if the ingestion asks for it. From the staged Parquet on, all is as without Spark. */
export async function readOnSpark(
  files: readonly SourceFile[],
  context: ReadContext,
  { root, scratch, connections }: { root: string; scratch: string; connections: Connections },
): Promise<SparkJob | undefined> {
  const { ingestion, engine } = context;
  if (!ingestion.engine || ingestion.engine === "local") return undefined;
  const settings = ingestion.engine === "spark" ? {} : ingestion.engine.spark;
  const storage = connections.storage(ingestion.catalog);
  const folder = `${workFolderOf({ settings, storage, root: root || ingestion.name })}/lakeshift-${randomUUID()}`;
  const tidyUp = () => clear(storage, folder).catch(() => {});

  const tasks = new Map<SourceFile, SparkTask & { output: string }>();
  for (const file of files) {
    // A file that Spark would misread, or that is already at fault, goes the usual way.
    const task = await taskFor(file, context).catch((error) =>
      error instanceof LakeshiftError ? undefined : Promise.reject(error),
    );
    if (task) tasks.set(file, { ...task, output: `${folder}/${tasks.size}` });
  }
  const job = {
    conf: settings.connect ? (settings.conf ?? {}) : {},
    probe: hadoopPath(`${folder}/probe`),
    tasks: [...tasks].map(([{ path }, task]) => ({
      ...task,
      source: hadoopPath(path).replace(/[\\*?[\]{}]/g, "\\$&"),
      output: hadoopPath(task.output),
    })),
  };
  const failures = new Map<SourceFile, string | null>();
  try {
    const outcomes =
      tasks.size > 0 ? await run(job, settings, join(scratch, "spark.json"), ingestion.name, connections) : [];
    for (const [index, file] of [...tasks.keys()].entries()) failures.set(file, outcomes[index] ?? null);
    const general = outcomes.find((outcome) => OF_THE_CLUSTER.test(outcome ?? ""));
    if (general) throw sparkFailed(ingestion.name, general);
    if (tasks.size > 0 && (await storage.listFolder(`${folder}/probe`)).files.length === 0) {
      throw sparkFailed(ingestion.name, `what Spark wrote to ${folder} cannot be seen from this machine`);
    }
  } catch (error) {
    await tidyUp();
    throw error;
  }

  const stage = async (file: SourceFile, path: string): Promise<Staged> => {
    const task = tasks.get(file);
    const failure = failures.get(file);
    // Spark names no line, and refuses a title or an empty row. The usual way knows better.
    if (!task || (failure && task.hasFallback)) return stageFile(file, path, context);
    await requireUnchanged(context.storage, file);
    if (failure) throw malformed(`Spark cannot read it: ${failure}`);
    const parts = (await storage.listFolder(task.output)).files.filter(({ location }) =>
      /\/part-[^/]*$/.test(location),
    );
    const paths = parts.map((_, index) => `${path}-${index}`);
    for (const [index, { location }] of parts.entries())
      await writeFile(String(paths[index]), storage.stream(location));
    if (paths.length === 0) return writeFile(path, "").then(() => stageJson(path, context.nested));
    const staged = await stageParquet(String(paths[0]), engine);
    // The parts of one file all count as that file.
    const scan = () =>
      `(SELECT *, 0 AS file_index, file_row_number FROM read_parquet(${textList(paths)}, hive_partitioning = false))`;
    return { ...staged, scan, ...task.describe?.(staged.columns) };
  };
  return { stage, clear: tidyUp };
}

function hadoopPath(location: string): string {
  return isLocal(location) ? `file://${location}` : location.replace(/^s3:/, "s3a:");
}

/** For each task, what went wrong or null. */
async function run(job: object, settings: Settings, file: string, subject: string, { variables }: Connections) {
  const script = createRequire(import.meta.url).resolve("#dist/spark/lakeshift_read.py");
  await writeFile(file, JSON.stringify(job));
  if (settings.connect) {
    const { url, token: declared } = settings.connect;
    const token = declared ? reveal<string>(declared, variables) : variables.env.SPARK_CONNECT_TOKEN;
    // In the environment, where other users of the machine cannot see it.
    const remote = token
      ? `${url.includes(";") ? url : url.replace(/\/?$/, "/")};token=${encodeURIComponent(token)}`
      : url;
    const python = variables.env.PYSPARK_PYTHON || "python3";
    await runDriver(python, [script, file], subject, { SPARK_REMOTE: remote }).catch((error: LakeshiftError) => {
      const reason = redact(error.problem.reason).replace(/token=[^;\s]*/g, "token=…");
      const next = "Check the address and the token, and that PYSPARK_PYTHON has pyspark[connect].";
      throw new LakeshiftError({ ...error.problem, reason, next });
    });
  } else await submit(settings.conf ?? {}, [script, file], subject);
  const { outcomes } = JSON.parse(await readFile(file, "utf8")) as { outcomes?: (string | null)[] };
  if (outcomes) return outcomes;
  throw sparkFailed(subject, "its driver left no result; it must run on this machine (client deploy mode)");
}
