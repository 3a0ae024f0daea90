import { LakeshiftError } from "../../base/errors.js";
import { nameOf, normalizeLocation } from "../../base/location.js";
import { decodeText } from "../../base/text.js";
import { openStorage } from "../../storage/open.js";
import type { Storage } from "../../storage/types.js";

const METADATA_FILE = /(\.gz)?\.metadata\.json(\.gz)?$/;
const NUMBERED = /^(?:v(\d+)|(\d+)-.*)$/;

export function isMetadataFile(location: string): boolean {
  return METADATA_FILE.test(location) && !nameOf(location).startsWith(".");
}

/** Whether this is a metadata file, or a folder that has some. */
export async function isIcebergLocation(given: string): Promise<boolean> {
  const location = normalizeLocation(given);
  if (isMetadataFile(location)) return true;
  return (await openStorage().listFolder(`${location}/metadata`)).files.some((file) => isMetadataFile(file.location));
}

/**
 * The current metadata file of a table's folder, if it has any. A `v7` file is committed by being there. A `00007-…`
 * file is committed in a catalog, so without a hint the newest is only a guess.
 */
export async function findMetadata(
  storage: Storage,
  root: string,
): Promise<{ metadataLocation: string; guessed: boolean } | undefined> {
  const { files } = await storage.listFolder(`${root}/metadata`);
  const candidates = files
    .filter(({ location }) => isMetadataFile(location))
    .map(({ location }) => {
      const stem = nameOf(location).replace(METADATA_FILE, "");
      const [, plain, prefixed] = NUMBERED.exec(stem) ?? [];
      return { location, stem, version: Number(plain ?? prefixed), selfCommitting: plain !== undefined };
    });
  if (candidates.length === 0) return undefined;

  const hintFile = files.find(({ location }) => nameOf(location) === "version-hint.text")?.location;
  const hint =
    hintFile &&
    decodeText(await storage.read(hintFile), hintFile)
      .trim()
      .replace(METADATA_FILE, "");
  let hinted = candidates.find(({ stem }) => stem === hint || stem === `v${hint}`);
  // The hint is written after the commit, and may lag.
  for (let next = hinted; next; next = candidates.find(({ stem }) => stem === `v${(hinted?.version ?? 0) + 1}`)) {
    hinted = next;
  }
  const newest = candidates.reduce((most, { version }) => Math.max(most, version), -1);
  if (hinted) return { metadataLocation: hinted.location, guessed: !hinted.selfCommitting && hinted.version < newest };

  const [only, ...rivals] = candidates.filter(({ version }) => Number.isNaN(newest) || version === newest);
  if (only && rivals.length === 0) return { metadataLocation: only.location, guessed: !only.selfCommitting };
  throw new LakeshiftError({
    code: "ICEBERG_METADATA_AMBIGUOUS",
    subject: root,
    reason: `the folder does not say which metadata file is current: ${nameOf(only?.location ?? "")} or ${nameOf(rivals[0]?.location ?? "")}`,
    next: "Name the table in its catalog, or give the path of the metadata file.",
  });
}
