import { join } from "node:path";
import { reveal, type Variables } from "../base/references.js";
import type { Storage } from "../storage/types.js";
import { catalogFor, openCatalog, storageFor } from "./open.js";
import type { CatalogSetting } from "./schema.js";
import type { Catalog, CatalogSpec, UnitySpec } from "./types.js";

/** Opens what a manifest's settings name, each once, so that all tables share a sign-in or an inventory. */
export class Connections {
  private readonly opened = new Map<string, unknown>();

  constructor(
    readonly root: string,
    readonly variables: Variables,
  ) {}

  /** Throws for a remote location whose manifest names no catalog. */
  catalog(setting: CatalogSetting | undefined, location?: string): Catalog {
    if (!setting && location) catalogFor(location);
    return this.once(["catalog", setting], () => openCatalog(this.catalogSpec(setting)));
  }

  storage(setting: CatalogSetting | undefined): Storage {
    return this.once(["storage", setting], () => storageFor(this.catalogSpec(setting)));
  }

  catalogSpec(setting: CatalogSetting = "local"): CatalogSpec {
    if (setting !== "local" && setting.unity) return { unity: reveal<UnitySpec>(setting.unity, this.variables) };
    const named = setting === "local" ? undefined : setting.local?.folder;
    const folder = named ?? (this.variables.env.LAKESHIFT_CATALOG_DIR || join(this.root, ".lakeshift/catalog"));
    return { local: { folder } };
  }

  /** What `open` gave the first time for this identity. */
  once<T>(identity: unknown[], open: () => T): T {
    const key = JSON.stringify(identity);
    if (!this.opened.has(key)) this.opened.set(key, open());
    return this.opened.get(key) as T;
  }
}
