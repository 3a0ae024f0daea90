import type { Connections } from "../catalogs/connections.js";
import { WorkingSchema } from "./rows/schema.js";
import { checkSettings, type Ingestion, MAX_RETRIES, tableTitle } from "./settings/settings.js";
import { findSourceFiles, type KnownFile, nextStatus, sourceStorage } from "./source/discover.js";
import { findFiles } from "./state/files.js";
import { findIngestion, sameSettings } from "./state/ingestions.js";
import { stateOf, withExistingState } from "./state/open.js";
import { LastBatchFinder } from "./tables/last-batch.js";
import { batchesSince, countLoaded } from "./tables/ledger.js";
import { tableOpener } from "./tables/open.js";

/** What a run would do. It is plain data. */
export interface IngestionPlan {
  table: string;
  /** Absent while there is no table. */
  location?: string;
  /** All matching files. */
  total: { files: number; bytes: number };
  /** Those that the run would read. */
  pending: { files: number; bytes: number };
  /** Files that have changed since they were loaded. */
  replaced: number;
  /** Files that have failed and have no retries left. */
  failed: number;
  skipped: number;
  paused: boolean;
}

/** Reads the table, the listing and any state, and writes nothing. */
export async function planIngestion(
  ingestion: Ingestion,
  connections: Connections,
  state?: string,
): Promise<IngestionPlan> {
  checkSettings(ingestion);
  const address = stateOf(ingestion, connections, state);
  const opened = await (await tableOpener(ingestion, connections))();
  // It throws if the declared columns contradict the table's.
  new WorkingSchema(ingestion, opened, opened.fields);

  return withExistingState(address, async (database) => {
    const row = database && (await findIngestion(database.query, "name", ingestion.name));
    const isCurrent = sameSettings(row?.settings, ingestion);
    const table = await new LastBatchFinder().complete(opened, row);
    const { batches, fromStart } = await batchesSince(table, isCurrent ? row : undefined);
    const logged = new Map(batches.flatMap(({ files }) => files.map(({ path, etag }) => [path, etag] as const)));
    const plan: IngestionPlan = {
      ...{ table: tableTitle(ingestion), location: table.id ? table.root : undefined, paused: row?.paused ?? false },
      ...{ total: { files: 0, bytes: 0 }, pending: { files: 0, bytes: 0 }, replaced: 0, failed: 0, skipped: 0 },
    };
    const { maxFiles = Number.POSITIVE_INFINITY } = ingestion.from;
    const storage = sourceStorage(ingestion, connections);
    for await (const files of findSourceFiles(ingestion.from, storage, table.root)) {
      const paths = files.map(({ path }) => path);
      const rows = database && row && isCurrent ? await findFiles(database.query, row.id, paths) : undefined;
      for (const file of files) {
        const stored = rows?.get(file.path);
        const loaded = logged.get(file.path) ?? (fromStart ? null : (stored?.loaded_etag ?? null));
        const failure = stored?.status === "FAILED" && loaded !== file.etag ? stored : undefined;
        const known: KnownFile = {
          path: file.path,
          etag: "",
          status: "DISCOVERED",
          retry_count: 0,
          ...failure,
          loaded_etag: loaded,
        };
        const status = nextStatus(file, known) ?? known.status;
        plan.total = { files: plan.total.files + 1, bytes: plan.total.bytes + file.size };
        if (status === "SKIPPED") plan.skipped++;
        else if (status === "FAILED" && known.retry_count >= MAX_RETRIES) plan.failed++;
        else if (status !== "SUCCESS" && plan.pending.files < maxFiles) {
          plan.pending = { files: plan.pending.files + 1, bytes: plan.pending.bytes + file.size };
          if (loaded !== null) plan.replaced++;
        }
      }
    }
    if (ingestion.mode !== "overwrite") return plan;
    const differs = plan.pending.files > 0 || (await countLoaded(table)) > plan.total.files;
    return differs ? { ...plan, pending: plan.total } : plan;
  });
}
