import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { LakeshiftError, type Problem } from "../base/errors.js";
import type { OnProgress } from "../base/progress.js";
import { counted } from "../base/units.js";
import type { Connections } from "../catalogs/connections.js";
import { openEngine } from "../engines/duckdb.js";
import { cleanUp } from "../storage/errors.js";
import { prepareBatch } from "./batch.js";
import { Commit, type CommitContext } from "./commit.js";
import { MovedFiles } from "./moved.js";
import { codedError, makeScratch } from "./scratch.js";
import { DEFAULTS, invalidSetting } from "./settings/settings.js";
import { findSourceFiles, sourceStorage } from "./source/discover.js";
import { type ClaimedFile, Claims } from "./state/claims.js";
import type { Database } from "./state/database.js";
import { findFiles } from "./state/files.js";
import type { IngestionRow } from "./state/ingestions.js";
import { releaseAbandoned } from "./state/runs.js";
import { countLoaded, deleteOverwrittenBatches } from "./tables/ledger.js";
import { tableOpener } from "./tables/open.js";
import type { Table } from "./tables/types.js";

/** Of source files in one commit. It bounds the scratch folder, and what a crash throws away. */
const BATCH_BYTES = 2 ** 30;
const STALLS_ALLOWED = 10;

export interface RunContext {
  database: Database;
  ingestion: IngestionRow;
  runId: string;
  connections: Connections;
  /** Hears of each file that fails. */
  onFailure(problem: Problem): void;
  onProgress?: OnProgress;
  /** Throws for a table's folder or a source file that this run may not touch. */
  allow?(location: string): void;
}

/** Does one run's work, and returns the table as it left it. What concerns more than one file is thrown. */
export async function performRun(context: RunContext): Promise<Table> {
  const { database, ingestion: row, connections, allow } = context;
  const claims = new Claims(database, row, context.runId);
  const open = await tableOpener(row.settings, connections);
  const newest = () =>
    claims.catchUp(async () => {
      const table = await open();
      allow?.(table.root);
      return table;
    });
  let scratch: string | undefined;
  try {
    scratch = await makeScratch();
    const engine = await openEngine(scratch);
    try {
      const run = new Run(context, { ingestion: row.settings, claims, engine, newest }, scratch);
      await (row.settings.mode === "overwrite" ? run.overwrite() : run.append());
    } finally {
      engine.close();
    }
  } catch (error) {
    throw codedError(error, row.name);
  } finally {
    if (scratch) await rm(scratch, { recursive: true, force: true });
  }
  const table = await newest();
  await table.maintain();
  return table;
}

class Run {
  private readonly source;

  constructor(
    private readonly context: RunContext,
    private readonly shared: CommitContext,
    private readonly scratch: string,
  ) {
    this.source = sourceStorage(shared.ingestion, context.connections);
  }

  async append(): Promise<void> {
    const { database, ingestion: row } = this.context;
    const { claims, ingestion, newest } = this.shared;
    const { batchFiles = DEFAULTS.batchFiles, from } = ingestion;
    await this.discover();
    let moved: MovedFiles | undefined;
    for (let left = from.maxFiles ?? Number.POSITIVE_INFINITY, stalls = 0; left > 0; ) {
      await releaseAbandoned(database, row);
      const table = await newest();
      await table.maintain();
      const files = await claims.claimNext(Math.min(left, batchFiles), BATCH_BYTES);
      if (files.length === 0) return;
      const commit = new Commit(table, this.shared);
      const landed = await this.inFolder(commit, async (folder) => {
        moved ??= new MovedFiles(table);
        await this.load(await this.refuseMoved(files, moved), commit, folder);
        if (commit.files.length === 0) return true;
        if (!commit.hasTable) return this.skipEmpty(commit);
        const loaded = new Set(commit.files.map(({ path }) => path));
        const replaced = files.filter(({ path, replaces }) => replaces && loaded.has(path)).map(({ path }) => path);
        return commit.land(replaced, folder);
      });
      if (landed) [left, stalls] = [left - files.length, 0];
      else if (++stalls === STALLS_ALLOWED) throw this.disturbed();
    }
  }

  async overwrite(): Promise<void> {
    const { database, ingestion: row } = this.context;
    const { claims, ingestion, newest } = this.shared;
    const paths: string[] = [];
    await this.discover(paths);
    // An empty listing is more often a wrong path than a wish for an empty table.
    if (paths.length === 0) return;
    if (paths.length > (ingestion.from.maxFiles ?? paths.length)) {
      const reason = `an overwrite loads every matching file, and there are ${paths.length}, which is more than maxFiles`;
      throw invalidSetting(ingestion.name, reason, "Raise `maxFiles`, or narrow `pattern`.");
    }
    const known = [...(await findFiles(database.query, row.id, paths)).values()];
    const stuck = known.filter(({ status }) => status !== "SUCCESS" && status !== "DISCOVERED");
    if (stuck.some(({ status }) => status === "PROCESSING")) throw this.disturbed();
    if (stuck.length > 0) throw this.blocked(stuck.map(({ path, status }) => ({ location: path, reason: status })));
    const unchanged = known.every(({ status }) => status === "SUCCESS");
    const table = await newest();
    if (unchanged && (await countLoaded(table)) === paths.length) return claims.forgetAllBut(paths);

    const commit = new Commit(table, this.shared);
    const files = await claims.claimAll(paths);
    let failed = false;
    const landed = await this.inFolder(commit, async (folder) => {
      if (files.length < paths.length) return false;
      for (const part of partsOf(files, ingestion.batchFiles ?? DEFAULTS.batchFiles)) {
        const inner = await mkdtemp(join(folder, "part-"));
        failed = !(await this.load(part, commit, inner)) || failed;
        await rm(inner, { recursive: true });
      }
      if (failed) return false;
      return commit.hasTable ? commit.land("all", folder) : this.skipEmpty(commit);
    });
    if (!landed && !failed) throw this.disturbed();
    await cleanUp(deleteOverwrittenBatches(await newest()));
    await claims.forgetAllBut(paths);
  }

  private async discover(paths?: string[]): Promise<void> {
    const { database, ingestion: row, onProgress } = this.context;
    const { claims, ingestion, newest } = this.shared;
    await releaseAbandoned(database, row);
    const { root } = await newest();
    let done = 0;
    for await (const files of findSourceFiles(ingestion.from, this.source, root)) {
      await claims.record(files);
      paths?.push(...files.map(({ path }) => path));
      done += files.length;
      onProgress?.({ subject: ingestion.name, step: "listing files", done });
    }
    await claims.queueRetries();
  }

  /** Fails the files that would double their rows, and returns the others. */
  private async refuseMoved(claimed: readonly ClaimedFile[], moved: MovedFiles): Promise<ClaimedFile[]> {
    const failed = new Map<string, Problem>();
    for (const file of claimed) {
      const fault = file.replaces ? undefined : await moved.faultOf(file);
      if (fault) failed.set(file.path, { ...fault.problem, subject: file.path });
    }
    await this.fail(failed);
    return claimed.filter(({ path }) => !failed.has(path));
  }

  private async fail(problems: ReadonlyMap<string, Problem>): Promise<void> {
    await this.shared.claims.reject("FAILED", problems);
    for (const problem of problems.values()) this.context.onFailure(problem);
  }

  /** Reads the files into the commit, and records those that fail. True if none did. */
  private async load(claimed: readonly ClaimedFile[], commit: Commit, scratch: string): Promise<boolean> {
    const { connections, onProgress = () => {}, allow } = this.context;
    const { claims, ingestion, engine } = this.shared;
    const { source } = this;
    const context = { ingestion, engine, connections, source, scratch, onProgress, allow, table: commit.table };
    const batch = await prepareBatch(claimed, commit.fields, context);
    const isGone = ([, { code }]: [string, Problem]) => code === "FILE_NOT_FOUND" && ingestion.mode !== "overwrite";
    const failed = [...batch.failed].filter((entry) => !isGone(entry));
    await claims.reject("SKIPPED", new Map([...batch.failed].filter(isGone)));
    await this.fail(new Map(failed));
    // A failed overwrite must not even leave an empty table.
    if (failed.length === 0 || ingestion.mode !== "overwrite") await commit.add(batch);
    return failed.length === 0;
  }

  /** Does the work in a folder of its own. Unless it lands, its data files are deleted and its claims released. */
  private async inFolder(commit: Commit, work: (folder: string) => Promise<boolean>): Promise<boolean> {
    const folder = await mkdtemp(join(this.scratch, "batch-"));
    let landed = false;
    try {
      landed = await work(folder);
      if (!landed) await this.shared.claims.release();
      return landed;
    } finally {
      if (!landed) await commit.abandon();
      await rm(folder, { recursive: true, force: true });
    }
  }

  /** Files without rows say nothing of the table's columns, so they wait until it exists. */
  private async skipEmpty({ files }: Commit): Promise<true> {
    const why = {
      code: "FILE_EMPTY",
      reason: "it has no rows, and the table does not exist yet",
      next: "Nothing to do.",
    };
    await this.shared.claims.reject("SKIPPED", new Map(files.map(({ path }) => [path, { ...why, subject: path }])));
    return true;
  }

  private disturbed(): LakeshiftError {
    return new LakeshiftError({
      code: "COMMIT_CONTENDED",
      subject: this.shared.ingestion.name,
      reason: "another run has this run's files, or keeps changing the table's columns",
      next: "Run again when it has ended.",
    });
  }

  private blocked(files: Problem["files"] = []): LakeshiftError {
    return new LakeshiftError({
      code: "OVERWRITE_BLOCKED",
      subject: this.shared.ingestion.name,
      reason: `an overwrite would lose the rows of ${counted(files.length, "file")} that failed for good or was skipped`,
      next: "See why with --files. Correct or remove each, or reset it with --retry.",
      files: files.slice(0, 100),
    });
  }
}

function partsOf(files: readonly ClaimedFile[], most: number): ClaimedFile[][] {
  const parts: ClaimedFile[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const file of files) {
    if (bytes >= BATCH_BYTES || parts.at(-1)?.length === most) {
      parts.push([]);
      bytes = 0;
    }
    parts.at(-1)?.push(file);
    bytes += file.size;
  }
  return parts;
}
