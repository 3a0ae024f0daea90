import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { extname } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { LakeshiftError, messageOf } from "../../base/errors.js";
import { nameOf } from "../../base/location.js";
import type { Storage } from "../../storage/types.js";
import type { SparkSettings } from "./settings.js";

/** These say where the store is. Credentials are never sent: executors use their own. */
const FORWARDED = ["AWS_REGION", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AZURE_STORAGE_ENDPOINT"];
const LINES_KEPT = 8;
const LONGEST_POLL_MS = 10_000;
const JOB_TIMEOUT_SECONDS = 24 * 3600;

interface Launch {
  folder: string;
  tasks: number;
  subject: string;
}

/** Starts the PySpark driver, and returns once Spark says that every task has succeeded. */
export async function launch(settings: SparkSettings, storage: Storage, job: Launch): Promise<void> {
  const { resolve } = createRequire(import.meta.url);
  const [driver, worker] = [resolve("#dist/spark/lakeshift_driver.py"), resolve("#dist/spark/lakeshift-worker.cjs")];
  const forwarded = FORWARDED.flatMap((name) => (process.env[name] ? `${name}=${process.env[name]}` : []));
  const parameters = [job.folder, String(job.tasks), ...forwarded];
  if (!settings.databricks) return submit(settings.conf ?? {}, ["--files", worker, driver, ...parameters], job.subject);
  const upload = async (file: string) => {
    // A cluster that outlives its jobs refuses a second file of the same name.
    const location = `${job.folder}/${nameOf(job.folder)}${extname(file)}`;
    await storage.write(location, await readFile(file));
    return location;
  };
  const task = { python_file: await upload(driver), parameters: [...parameters, "--worker", await upload(worker)] };
  return runOnDatabricks(settings.databricks, task, job);
}

export function submit(conf: Readonly<Record<string, string>>, args: string[], subject: string): Promise<void> {
  const command = process.env.SPARK_HOME ? `${process.env.SPARK_HOME}/bin/spark-submit` : "spark-submit";
  const options = Object.entries(conf).flatMap(([key, value]) => ["--conf", `${key}=${value}`]);
  return runDriver(command, ["--name", "lakeshift", ...options, ...args], subject);
}

/** Runs a Spark driver to its end. `env` is added to this process's. */
export async function runDriver(command: string, args: string[], subject: string, env = {}): Promise<void> {
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "pipe"], env: { ...process.env, ...env } });
  const errors = new Set<string>();
  let last = "";
  for (const input of [child.stdout, child.stderr]) {
    createInterface({ input }).on("line", (line) => {
      last = line.trim() || last;
      if (/^\S*(Error|Exception)\b/.test(line) && errors.size < LINES_KEPT) errors.add(line.slice(0, 600));
    });
  }
  const stop = () => child.kill();
  process.once("exit", stop);
  try {
    const [code, signal] = await once(child, "close").catch((error) => {
      throw new LakeshiftError({
        code: "SPARK_NOT_FOUND",
        subject,
        reason: `could not run ${command}: ${messageOf(error)}`,
        next: "Put spark-submit on the PATH, or set SPARK_HOME.",
      });
    });
    if (code !== 0)
      throw sparkFailed(subject, `${nameOf(command)} ended with ${code ?? signal}:\n${[...errors].join("\n") || last}`);
  } finally {
    process.off("exit", stop);
  }
}

interface Run {
  run_page_url?: string;
  status?: { state?: string; termination_details?: { code?: string; message?: string } };
  /** Deprecated in favour of `status`. */
  state?: { life_cycle_state?: string; result_state?: string; state_message?: string };
}

/** Undefined while the run goes on. */
function endOf({ status, state = {} }: Run): { code?: string; message?: string } | undefined {
  if (status?.state && status.state !== "TERMINATED") return undefined;
  if (status?.state && status.termination_details?.code) return status.termination_details;
  const { life_cycle_state: phase = "INTERNAL_ERROR", result_state: result, state_message: message } = state;
  return /^(TERMINATED|SKIPPED|INTERNAL_ERROR)$/.test(phase) ? { code: result ?? phase, message } : undefined;
}

async function runOnDatabricks(
  { clusterId, ...workspace }: NonNullable<SparkSettings["databricks"]>,
  spark_python_task: object,
  { folder, subject }: Launch,
): Promise<void> {
  const client = (await import("../../catalogs/unity/client.js")).unityClient(workspace);
  const call = <T>(method: string, path: string, body?: object) =>
    client.call<T>(subject, method, `/api/2.2/jobs/runs/${path}`, body).catch((error) => {
      if (!(error instanceof LakeshiftError) || !error.code.startsWith("CATALOG_")) throw error;
      throw sparkFailed(subject, error.problem.reason.replace("Unity Catalog", "Databricks"));
    });
  const { run_id: id } = await call<{ run_id: string }>("POST", "submit", {
    run_name: "lakeshift",
    // With it, a request that is sent twice starts one run.
    idempotency_token: nameOf(folder),
    timeout_seconds: JOB_TIMEOUT_SECONDS,
    tasks: [{ task_key: "lakeshift", existing_cluster_id: clusterId, spark_python_task }],
  });
  for (let wait = 250; ; wait = Math.min(LONGEST_POLL_MS, wait * 1.5)) {
    const run = await call<Run>("GET", `get?run_id=${id}`);
    const end = endOf(run);
    if (end?.code === "SUCCESS") return;
    if (end) {
      const said = `${end.message ?? ""} ${run.run_page_url ?? ""}`;
      throw sparkFailed(subject, `the Databricks run ended as ${end.code}: ${said}`);
    }
    await sleep(wait);
  }
}

export function sparkFailed(subject: string, cause: string): LakeshiftError {
  return new LakeshiftError({
    code: "SPARK_FAILED",
    subject,
    reason: `the Spark job failed: ${cause.trim()}`,
    next: "Check that every executor has Node 20 and can reach the table and the work folder; see docs/spark.md.",
  });
}
