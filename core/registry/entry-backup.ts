import { formatTooNew, hasCode, LakeshiftError } from "../base/errors.js";
import type { CatalogEntry, Grants } from "../catalogs/types.js";
import type { Storage } from "../storage/types.js";

const FORMAT_VERSION = 1;

/**
 * What a dropped entry held. It is saved before the drop and deleted once the new entry has it all, so a run that is
 * killed in between loses nobody's grants. It lies in the log's folder, where readers pass over names they do not know.
 */
export interface EntryBackup extends Pick<CatalogEntry, "name" | "comment" | "properties" | "owner"> {
  grants: Grants;
}

function fileOf(location: string): string {
  return `${location}/_delta_log/_lakeshift_entry.json`;
}

export function saveEntryBackup(storage: Storage, location: string, backup: EntryBackup): Promise<void> {
  return storage.write(fileOf(location), Buffer.from(JSON.stringify({ formatVersion: FORMAT_VERSION, ...backup })));
}

export function deleteEntryBackup(storage: Storage, location: string): Promise<void> {
  return storage.delete([fileOf(location)]);
}

export async function loadEntryBackup(storage: Storage, location: string): Promise<EntryBackup | undefined> {
  const file = fileOf(location);
  try {
    const saved = JSON.parse((await storage.read(file)).toString()) as EntryBackup & { formatVersion: number };
    if (saved?.formatVersion > FORMAT_VERSION) throw formatTooNew(file, "this backup of an entry", saved.formatVersion);
    if (saved?.formatVersion === FORMAT_VERSION && saved.grants && saved.properties) return saved;
  } catch (error) {
    if (hasCode(error, "FILE_NOT_FOUND")) return undefined;
    if (!(error instanceof SyntaxError)) throw error;
  }
  throw new LakeshiftError({
    code: "CATALOG_BACKUP_UNREADABLE",
    subject: file,
    reason: "this file holds the grants of a dropped catalog entry, but it is damaged",
    next: "Delete the file, and make those grants again.",
  });
}
