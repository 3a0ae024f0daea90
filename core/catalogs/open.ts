import { LakeshiftError } from "../base/errors.js";
import { isLocal } from "../base/location.js";
import { openStorage } from "../storage/open.js";
import type { Storage } from "../storage/types.js";
import { LocalCatalog } from "./local.js";
import type { Catalog, CatalogSpec } from "./types.js";
import { UnityCatalog } from "./unity/catalog.js";
import { unityClient } from "./unity/client.js";
import { vendedStorage } from "./unity/vended.js";

/** Reaches nothing until the catalog is first used. */
export function openCatalog(spec: CatalogSpec): Catalog {
  if (spec === "local") return new LocalCatalog();
  if ("local" in spec) return new LocalCatalog(spec.local.folder);
  return new UnityCatalog(unityClient(spec.unity));
}

/** The storage that goes with the catalog: its vended credentials if it asks for them, and else the standard ones. */
export function storageFor(spec?: CatalogSpec): Storage {
  const unity = typeof spec === "object" && "unity" in spec ? spec.unity : undefined;
  return unity?.vendCredentials ? vendedStorage(unityClient(unity)) : openStorage();
}

/** A remote table in the embedded catalog is visible on one machine only, so nobody gets that by default. */
export function catalogFor(location: string, catalog?: Catalog): Catalog {
  if (catalog) return catalog;
  if (isLocal(location)) return new LocalCatalog();
  throw new LakeshiftError({
    code: "CATALOG_REQUIRED",
    subject: location,
    reason: "a table that is not on this machine's disk has no default catalog",
    next: "Set `catalog` (--catalog) to Unity Catalog, or to `local` for the embedded one on this machine.",
  });
}
