import { normalizeLocation } from "../../base/location.js";
import { openStorage } from "../../storage/open.js";
import type { Storage } from "../../storage/types.js";
import type { Listing } from "../types.js";
import type { InventoryIndex } from "./inventory-index.js";

/** A manifest's `listing`. An inventory is a folder of S3 Inventory reports, one `manifest.json`, or one file. */
export type ListingSpec = "live" | { inventory: string };

export function openListing(spec: ListingSpec, storage: Storage = openStorage()): Listing {
  if (spec === "live") return { list: (folder) => storage.list(folder) };
  return inventoryListing(spec.inventory, storage);
}

/** How long a process takes a folder's newest report to be the newest still. */
const RECHECK_MS = 10 * 60_000;

const opened = new WeakMap<Storage, Map<string, { index: Promise<InventoryIndex>; until: number }>>();

/**
 * Lists from an inventory, which is read once and kept on disk in sorted form for every table and process.
 * An inventory may cover other buckets or prefixes than a table's, so a folder that it does not know is listed live.
 */
export function inventoryListing(location: string, storage: Storage): Listing {
  const inventory = normalizeLocation(location);
  return {
    stale: true,
    async *list(folder) {
      let known = false;
      for await (const files of (await indexOf(inventory, storage)).under(folder)) {
        known = true;
        yield files;
      }
      if (!known) yield* storage.list(folder);
    },
  };
}

function indexOf(inventory: string, storage: Storage): Promise<InventoryIndex> {
  const indexes = opened.get(storage) ?? new Map();
  opened.set(storage, indexes);
  const known = indexes.get(inventory);
  if (known && Date.now() < known.until) return known.index;
  const index = Promise.all([import("./inventory-report.js"), import("./inventory-index.js")]).then(
    async ([{ findReport }, { openIndex }]) => openIndex(inventory, await findReport(inventory, storage)),
  );
  indexes.set(inventory, { index, until: Date.now() + RECHECK_MS });
  index.catch(() => indexes.delete(inventory));
  return index;
}
