import { mapAhead } from "../base/streams.js";
import type { Storage } from "../storage/types.js";
import { damagedMetadata } from "./errors.js";
import { type ContentFile, decodeManifest, STATUS } from "./manifests.js";
import { locator } from "./paths.js";
import { type ManifestContext, type ManifestInfo, mayHoldLiveFiles } from "./snapshot.js";
import { valueText } from "./values.js";

const READ_AHEAD_BYTES = 32 * 2 ** 20;

/** A file that a snapshot holds, with what it inherits from its manifest. */
export interface LiveFile {
  location: string;
  file: ContentFile;
  specId: number;
  sequenceNumber: number;
  addedAt?: number;
}

export async function* liveFiles(
  storage: Storage,
  context: ManifestContext,
  manifests: readonly ManifestInfo[],
  metrics: boolean,
): AsyncGenerator<LiveFile[]> {
  const locate = locator(context.root);
  const largest = manifests.reduce((most, { length }) => Math.max(most, length), 1);
  const fetched = mapAhead(
    manifests.filter(mayHoldLiveFiles),
    Math.min(32, 2 + READ_AHEAD_BYTES / largest),
    async (manifest) => ({
      manifest,
      bytes: await storage.read(manifest.path),
    }),
  );
  for await (const { manifest, bytes } of fetched) {
    const { path, specId } = manifest;
    if (!context.specs[specId]) throw damagedMetadata(path, `the table has no partition spec ${specId}`);
    let count = 0;
    for await (const entries of decodeManifest(bytes, path, metrics)) {
      const live: LiveFile[] = [];
      for (const { status, snapshotId, sequenceNumber = manifest.sequenceNumber, file } of entries) {
        if (status === STATUS.deleted) continue;
        const addedAt = context.snapshotTimes[String(snapshotId ?? manifest.snapshotId)];
        live.push({ location: locate(file.path), file, specId, sequenceNumber, addedAt });
      }
      count += live.length;
      yield live;
    }
    // Avro has no end mark, so a manifest that was cut between two blocks still parses.
    const expected = (manifest.addedFiles ?? 0) + (manifest.existingFiles ?? 0);
    if (count < expected && bytes.length < manifest.length) {
      throw damagedMetadata(path, `it was cut short, and holds ${count} of its ${expected} files`);
    }
  }
}

/** Makes the function that spells a file's partition. Neighbours mostly share one, so the last is remembered. */
export function partitionSpeller(context: ManifestContext): (live: LiveFile) => Record<string, string | null> {
  const last = new Map<object, { value: unknown; text: string | null }>();
  return ({ file, specId }) => {
    const values: Record<string, string | null> = {};
    for (const field of context.specs[specId] ?? []) {
      const value = file.partition[field.id];
      let known = last.get(field);
      if (!known || !Object.is(known.value, value)) {
        known = { value, text: valueText(value, field.type) };
        last.set(field, known);
      }
      values[field.name] = known.text;
    }
    return values;
  };
}
