import { nameOf, normalizeLocation } from "../../base/location.js";
import type { IcebergTableSpec } from "../../iceberg/catalogs/types.js";
import type { DiscoveryContext, Found } from "../types.js";
import { loadSourceTable, sqlName } from "./snapshot.js";

export async function discover(
  { iceberg: given }: { iceberg: IcebergTableSpec },
  context: DiscoveryContext,
): Promise<Found> {
  const iceberg = "location" in given ? { location: normalizeLocation(given.location, context.baseFolder) } : given;
  const { root, metadata } = await loadSourceTable(iceberg, context.storage);
  const purges = metadata.properties["external.table.purge"]?.toLowerCase() === "true";
  const table = {
    // A table that is named by a metadata file stays the same table when the manifest names a newer one.
    id: "table" in iceberg ? `iceberg:${iceberg.table}` : root.location,
    name:
      "table" in iceberg
        ? iceberg.table.slice(iceberg.table.lastIndexOf(".") + 1).replaceAll("`", "")
        : nameOf(root.location),
    location: root.location,
    comment: metadata.properties.comment,
    dropDeletesFiles: purges
      ? `ALTER TABLE ${sqlName(iceberg)} SET TBLPROPERTIES ('external.table.purge' = 'false')`
      : undefined,
    iceberg,
    spec: { iceberg },
  };
  return { tables: [table], skipped: [], failed: [] };
}
