import { normalizeTableName } from "../catalogs/names.js";
import type { Catalog, CatalogEntry } from "../catalogs/types.js";
import type { WantedEntry } from "./plan.js";
import { isTag } from "./tags.js";

/** The entry that lakeshift made for the table at this location, under its name or the one before. */
export async function findOwnEntry(
  catalog: Catalog,
  { name, previousName = name, location }: Pick<WantedEntry, "name" | "previousName" | "location">,
): Promise<CatalogEntry | undefined> {
  for (const candidate of new Set([name, previousName].map((it) => normalizeTableName(it)))) {
    const entry = await catalog.getTable(candidate);
    if (entry?.location === location && isTagged(entry)) return entry;
  }
  return undefined;
}

/** Whether lakeshift registered the entry, through a stack or without one. */
export function isTagged({ properties }: CatalogEntry): boolean {
  return Object.keys(properties).some(isTag);
}
