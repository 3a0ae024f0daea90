import { LakeshiftError } from "../../base/errors.js";
import type { Connections } from "../../catalogs/connections.js";
import { normalizeTableName } from "../../catalogs/names.js";
import { EXTERNAL_DELTA } from "../../catalogs/types.js";
import { folderCommitter, restCommitter } from "../../iceberg/catalogs/commit.js";
import { glueCommitter } from "../../iceberg/catalogs/glue-commit.js";
import type { RestCatalogSpec } from "../../iceberg/catalogs/types.js";
import { type Ingestion, invalidSetting, tableFormatOf, warehouseFolder } from "../settings/settings.js";
import { openDelta } from "./delta.js";
import { openIceberg } from "./iceberg.js";
import type { Table } from "./types.js";

/** Makes the function that opens the table's newest version. */
export async function tableOpener(ingestion: Ingestion, connections: Connections): Promise<() => Promise<Table>> {
  const { to = "", location, icebergCatalog } = ingestion;
  const storage = connections.storage(ingestion.catalog);
  const embedded = location ?? warehouseFolder(connections.root, to);

  if (tableFormatOf(ingestion) === "iceberg") {
    const committer = icebergCatalog?.rest
      ? restCommitter(icebergCatalog as RestCatalogSpec, to, storage)
      : icebergCatalog?.glue
        ? glueCommitter(icebergCatalog.glue, to, storage)
        : folderCommitter(embedded, storage);
    return async () => {
      const table = await openIceberg(ingestion, committer, storage, icebergCatalog ? location : embedded);
      if (location && table.root !== location) throw conflict(to, `the Iceberg table at ${table.root}`);
      return table;
    };
  }

  if (!to) return () => openDelta(ingestion, embedded, storage);
  const catalog = connections.catalog(ingestion.catalog, location);
  const entry = await catalog.getTable(normalizeTableName(to));
  if (entry && (entry.kind !== EXTERNAL_DELTA || (location && entry.location !== location))) {
    throw conflict(to, `${entry.kind} at ${entry.location || "no location"}`);
  }
  if (!entry && !location && typeof ingestion.catalog === "object" && ingestion.catalog.unity) {
    throw invalidSetting(to, "the table does not exist, and has no location", "Give it a `location` (--location).");
  }
  return () => openDelta(ingestion, entry?.location ?? embedded, storage, catalog);
}

function conflict(name: string, holder: string): LakeshiftError {
  return new LakeshiftError({
    code: "CATALOG_CONFLICT",
    subject: name,
    reason: `the name belongs to another table (${holder})`,
    next: "Choose another name, or correct `location`. A Delta table must be an external one.",
  });
}
