import { normalizeLocation } from "../base/location.js";
import { mapAhead, rebatch } from "../base/streams.js";
import { runOnSpark } from "../engines/spark/job.js";
import { FILES_PER_OUTPUT, tasksOf } from "../engines/spark/listing.js";
import type { SparkSettings } from "../engines/spark/settings.js";
import type { Handler } from "../engines/spark/tasks.js";
import { openStorage } from "../storage/open.js";
import type { ScanRequest } from "./any-table.js";
import type { FileEntry } from "./types.js";
import { planScan, readWorkItem, type ScanPlan, type WorkItem } from "./work-items.js";

/** The request goes to the work folder, so it must hold no secret. */
export async function* scanOnSpark(given: ScanRequest, settings: SparkSettings): AsyncGenerator<FileEntry[]> {
  const request = given.catalog ? given : { ...given, location: normalizeLocation(given.location) };
  const { location: root, plan, items, entries } = await planScan(request);
  yield* runOnSpark<FileEntry[]>(
    { settings, storage: openStorage(), root },
    { kind: "scan", shared: plan },
    tasksOf(items),
  );
  yield entries;
}

export const scanHandler: Handler<ScanPlan, WorkItem[]> = (plan, items) =>
  rebatch(
    mapAhead(items, plan.format === "hive" ? 16 : 1, (item) => readWorkItem(plan, item)),
    () => FILES_PER_OUTPUT,
  );
