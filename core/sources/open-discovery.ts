import type { DiscoveryContext, Found, SourceSpec, SpecDiscovery } from "./discovery.js";
import { discoverLocation } from "./hive/discover.js";

export type * from "./discovery.js";

/** Reaches nothing, and loads no client, until `discover` is called. */
export function openDiscovery(spec: SourceSpec, context: DiscoveryContext = {}): SpecDiscovery {
  return { discover: () => discover(spec, context) };
}

async function discover(spec: SourceSpec, context: DiscoveryContext): Promise<Found> {
  if ("location" in spec) return discoverLocation(spec, context.baseFolder);
  if ("iceberg" in spec) return (await import("./iceberg/discover.js")).discoverIceberg(spec.iceberg, context);
  if ("glue" in spec) return (await import("./glue/discover.js")).discoverGlue(spec.glue, context);
  if ("hive" in spec) return (await import("./hive-metastore/discover.js")).discoverHive(spec.hive, context);
  return (await import("./databricks/discover.js")).discoverMetastore(spec.metastore, context);
}
