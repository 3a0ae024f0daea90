import { LakeshiftError } from "../../base/errors.js";
import { normalizeLocation } from "../../base/location.js";
import { openStorage } from "../../storage/open.js";
import type { StorageSettings } from "../../storage/settings.js";
import type { Storage } from "../../storage/types.js";
import { decodeMetadata } from "../metadata.js";
import { plainLocation, rootOf } from "../paths.js";
import type { IcebergTable } from "../snapshot.js";
import { findMetadata, isMetadataFile } from "./folder.js";
import type { CatalogEntry, IcebergCatalogSpec, IcebergTableSpec } from "./types.js";
import { overriding } from "./vended.js";

/** `access` is a `Storage` to use where the catalog vends nothing, or settings that override the catalog's. */
export async function loadIcebergTable(
  spec: IcebergTableSpec,
  access: Storage | StorageSettings = {},
): Promise<IcebergTable> {
  const own = "list" in access ? access : openStorage(access);
  const entry: CatalogEntry & { guessed?: boolean } =
    "location" in spec ? await findEntry(own, spec.location) : await lookUp(spec.catalog, spec.table);
  const { metadataLocation = "" } = entry;
  const metadata = entry.metadata ?? decodeMetadata(await own.read(metadataLocation), metadataLocation);
  const root = rootOf(metadata.location, entry.metadataLocation);
  const offered = Object.values((await entry.storage?.(root.location)) ?? {}).flatMap((part) => Object.values(part));
  const vends = entry.storage && offered.some((value) => value !== undefined);
  const vended = vends && entry.storage ? overriding(entry.storage, "list" in access ? {} : access) : undefined;
  return { ...entry, metadata, root, vended, storage: vended ? openStorage(vended) : own };
}

async function findEntry(storage: Storage, given: string): Promise<CatalogEntry> {
  const location = normalizeLocation(given);
  const found = isMetadataFile(location) ? { metadataLocation: location } : await findMetadata(storage, location);
  if (found) return found;
  throw notIceberg(location, "there is no metadata/*.metadata.json file in this folder");
}

async function lookUp(catalog: IcebergCatalogSpec, table: string): Promise<CatalogEntry> {
  const subject = `iceberg:${table}`;
  const parts = (table.match(/`(?:[^`]|``)+`|[^.]+/g) ?? []).map((part) =>
    part.startsWith("`") ? part.slice(1, -1).replaceAll("``", "`") : part,
  );
  const name = parts.pop();
  if (!name || parts.length === 0 || (parts.length > 1 && !("rest" in catalog))) {
    throw new LakeshiftError({
      code: "NAME_INVALID",
      subject,
      reason: "this is not the name of an Iceberg table",
      next: "Write it as namespace.table.",
    });
  }
  const entry =
    "rest" in catalog
      ? await new (await import("./rest.js")).RestCatalog(catalog).loadTable(parts, name)
      : await lookUpInMetastore(catalog, parts.join(), name, subject);
  if (entry) return entry;
  throw new LakeshiftError({
    code: "SOURCE_NOT_FOUND",
    subject,
    reason: "the catalog has no such table",
    next: "Check the table's name and the catalog.",
  });
}

async function lookUpInMetastore(
  catalog: Exclude<IcebergCatalogSpec, { rest: string }>,
  database: string,
  name: string,
  subject: string,
): Promise<CatalogEntry | undefined> {
  const table =
    "hive" in catalog
      ? await new (await import("../../catalogs/hive-metastore.js")).HiveMetastore(catalog.hive).getTable(
          database,
          name,
        )
      : await lookUpInGlue(catalog, database, name);
  if (!table) return undefined;
  const { table_type: type, metadata_location: written } = table.parameters;
  if (type?.toUpperCase() === "ICEBERG" && written) return { metadataLocation: plainLocation(written) };
  throw notIceberg(subject, "its catalog entry is not that of an Iceberg table");
}

async function lookUpInGlue(catalog: Extract<IcebergCatalogSpec, { glue: unknown }>, database: string, name: string) {
  const home = await (await import("../../catalogs/glue.js")).openGlue(catalog.glue).resolveDatabase(database);
  const entry = await home?.glue.getTable(home.database, name);
  const link = entry?.link;
  return (link ? await home?.glue.follow(link).getTable(link.database, link.name) : entry)?.table;
}

function notIceberg(subject: string, reason: string): LakeshiftError {
  return new LakeshiftError({
    code: "NOT_ICEBERG",
    subject,
    reason,
    next: "Name an Iceberg table in its catalog, or give the path of its metadata file.",
  });
}
