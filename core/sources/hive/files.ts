import { nameOf } from "../../base/location.js";
import { isHiddenFile } from "../../formats/hive/folders.js";
import type { ListedFile } from "../../storage/types.js";
import type { Placement } from "./placers.js";

/** What a listed file is to a Hive table. */
export type FileRole =
  | { kind: "data" }
  | { kind: "hidden" }
  | { kind: "empty" | "unregistered" | "uncommitted" }
  /** It belongs to a table of another format, whose live files a listing cannot tell. */
  | { kind: "foreign"; reason: string };

const DATA: FileRole = { kind: "data" };
const HIDDEN: FileRole = { kind: "hidden" };

/**
 * The one rule for which files hold a Hive table's rows, for `scan`, `sync` and `verify` alike. `placement` is that of
 * the file's folder, and `isUncommitted` goes by the writers' own records.
 */
export function roleOf(
  { location, size }: ListedFile,
  placement: Placement,
  isUncommitted: (location: string) => boolean,
): FileRole {
  if (placement.kind === "staging" || placement.kind === "hidden" || isHiddenFile(nameOf(location))) return HIDDEN;
  if (placement.kind === "foreign") return { kind: "foreign", reason: `belongs to a ${placement.format} table` };
  if (size === 0) return { kind: "empty" };
  if (placement.kind === "unregistered") return { kind: "unregistered" };
  if (location.endsWith(".metadata.json")) {
    return { kind: "foreign", reason: "belongs to an Iceberg table, which `from: iceberg` converts" };
  }
  return isUncommitted(location) ? { kind: "uncommitted" } : DATA;
}
