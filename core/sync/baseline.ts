import type { CatalogEntry } from "../catalogs/types.js";
import { TAG_PREFIX } from "../catalogs/types.js";
import { featuresNeeded, MAPPING_MODE, needsMapping, readerFeatures } from "../delta/protocol.js";
import { PHASE_PROPERTY } from "../delta/state.js";
import { type Phase, readTableLog, type TableLog } from "../delta/table-log.js";
import type { StructType } from "../formats/schema.js";
import type { TableRef } from "../storage/table-ref.js";

/** What is known of a table as it was. Whatever is absent is not known. */
export interface Remembered {
  phase?: Phase;
  bytes?: number;
  partitionBy?: string[];
  /** The reader features that it had. */
  features?: string[];
}

/** What the table was before this run, which is what every guard compares with. */
export interface Baseline extends Remembered {
  /** `lost` is a table whose log is gone, and which its stack or its catalog entry remembers. */
  kind: "new" | "log" | "lost";
  log?: TableLog;
  /** For a lost log: the columns of the catalog entry. */
  schema?: StructType;
}

/** `entry` finds the catalog entry that lakeshift made for the table. It is asked only when there is no log. */
export async function readBaseline(
  { storage, root }: TableRef,
  entry: () => Promise<CatalogEntry | undefined>,
  stack: Remembered | undefined,
): Promise<Baseline> {
  const log = await readTableLog(storage, root);
  if (log) {
    const { metadata, protocol } = log.snapshot;
    const { phase, live } = log;
    return {
      kind: "log",
      log,
      phase,
      bytes: live.bytes,
      partitionBy: metadata.partitionColumns,
      features: readerFeatures(protocol),
    };
  }
  const registered = await entry();
  return { ...baselineWithoutLog(registered && rememberedBy(registered), stack), schema: registered?.schema };
}

export function baselineWithoutLog(entry: Remembered | undefined, stack: Remembered | undefined): Baseline {
  if (!entry && !stack) return { kind: "new" };
  return { kind: "lost", ...entry, ...stack, phase: entry?.phase ?? stack?.phase };
}

/** Databricks copies a log's properties into its entry. The copy can lag, so only what never goes back counts. */
function rememberedBy({ schema, partitionBy, properties }: CatalogEntry): Remembered {
  const isMapped = needsMapping(schema) || /^(name|id)$/.test(properties[MAPPING_MODE] ?? "");
  const copied = Object.keys(properties).flatMap((key) => /^delta\.feature\.(\w+)$/.exec(key)?.[1] ?? []);
  const features = [...new Set([...featuresNeeded(schema), ...(isMapped ? ["columnMapping"] : []), ...copied])];
  const isCutOver = [PHASE_PROPERTY, `${TAG_PREFIX}phase`].some((key) => properties[key] === "cutover");
  return { partitionBy, features, ...(isCutOver && { phase: "cutover" }) };
}
