import { LakeshiftError } from "../base/errors.js";
import { normalizeLocation, parentOf } from "../base/location.js";

export interface TableClaim {
  id: string;
  location: string;
  to?: string;
}

/** Throws if two sources lead to one target, or if one's folder is, or lies inside, another's. */
export function checkConflicts(tables: readonly TableClaim[]): void {
  const byTarget = new Map<string, TableClaim>();
  const byLocation = new Map<string, TableClaim>();
  for (const table of tables) {
    const target = table.to?.toLowerCase();
    const rival = target === undefined ? undefined : byTarget.get(target);
    if (rival) {
      throw new LakeshiftError({
        code: "TARGET_REPEATED",
        subject: `${table.to}`,
        reason: `both ${rival.id} and ${table.id} lead to this target`,
        next: "Give one of them another target.",
      });
    }
    if (target !== undefined) byTarget.set(target, table);
    const location = normalizeLocation(table.location);
    refuseOverlap(byLocation.get(location), table);
    byLocation.set(location, table);
  }
  for (const [location, table] of byLocation) {
    for (let above = parentOf(location); above.includes("/"); above = parentOf(above)) {
      refuseOverlap(byLocation.get(above), table);
    }
  }
}

function refuseOverlap(outer: TableClaim | undefined, inner: TableClaim): void {
  if (!outer) return;
  throw new LakeshiftError({
    code: "LOCATIONS_OVERLAP",
    subject: inner.id,
    reason: `its location ${inner.location} overlaps ${outer.location}, that of ${outer.id}`,
    next: "Convert only one of them: a folder can hold one Delta table, and vacuuming one would delete the other's files.",
  });
}
