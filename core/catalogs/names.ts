import { LakeshiftError } from "../base/errors.js";

const NAME_PART = /^[^./\s\p{Cc}]{1,255}$/u;

/** The one spelling of `catalog.schema.table`. Databricks stores names in lower case, so every catalog gets them so. */
export function normalizeTableName(name: string): string {
  const parts = name.split(".");
  if (parts.length !== 3 || !parts.every((part) => NAME_PART.test(part))) {
    throw new LakeshiftError({
      code: "TARGET_INVALID",
      subject: name,
      reason: "a table's name has three parts of 1 to 255 characters, with no dot, space or slash in them",
      next: "Give the target in full, as catalog.schema.table.",
    });
  }
  return name.toLowerCase();
}

export function splitTableName(name: string): { catalog: string; schema: string; table: string } {
  const [catalog = "", schema = "", table = ""] = name.split(".");
  return { catalog, schema, table };
}

export function entryChanged(name: string): LakeshiftError {
  return new LakeshiftError({
    code: "CATALOG_ENTRY_CHANGED",
    subject: name,
    reason: "something else changed this entry while lakeshift was changing it",
    next: "Run again.",
  });
}

/** Databricks allows one table for each location. */
export class LocationTakenError extends LakeshiftError {
  constructor(
    name: string,
    location: string,
    /** The tables in the way, as far as the catalog names them. */
    readonly holders: readonly string[],
  ) {
    super({
      code: "CATALOG_LOCATION_TAKEN",
      subject: name,
      reason: `${location} overlaps ${holders.join(", ") || "another table, a volume or managed storage"} in the catalog`,
      next: "Drop that entry (the files of an external table stay), or make it the target.",
    });
  }
}
