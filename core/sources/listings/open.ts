import { openStorage } from "../../storage/open.js";
import type { Storage } from "../../storage/types.js";
import type { Listing } from "../types.js";
import { inventoryListing } from "./inventory.js";

/** A manifest's `listing`. An inventory is a folder of S3 Inventory reports, one `manifest.json`, or one file. */
export type ListingSpec = "live" | { inventory: string };

export function openListing(spec: ListingSpec, storage: Storage = openStorage()): Listing {
  if (spec === "live") return { list: (folder) => storage.list(folder) };
  return inventoryListing(spec.inventory, storage);
}
