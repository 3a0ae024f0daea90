import type { Storage } from "../storage/types.js";
import { type LiveFile, liveFiles, partitionSpeller } from "./entries.js";
import { CONTENT, type Metrics } from "./manifests.js";
import { locator } from "./paths.js";
import type { ManifestContext, ManifestInfo } from "./snapshot.js";

/** The reserved id of a position delete file's `file_path` column. */
const FILE_PATH_ID = 2147483546;
const EVERY_PARTITION = "*";

interface Delete {
  file: DeleteFile;
  /** It applies to data files with a sequence number up to this one. */
  reaches: number;
}

/** Reads a snapshot's delete manifests, and makes the function that says which deletes apply to a data file. */
export async function indexDeletes(
  storage: Storage,
  context: ManifestContext,
  manifests: readonly ManifestInfo[],
): Promise<(data: LiveFile) => DeleteFile[] | undefined> {
  const locate = locator(context.root);
  const spell = partitionSpeller(context);
  const partitionOf = (live: LiveFile) => live.specId + JSON.stringify(spell(live));
  const byTarget = new Map<string, Delete[]>();

  for await (const batch of liveFiles(storage, context, manifests, true)) {
    for (const live of batch) {
      const file = describeDelete(live);
      let target: string;
      if (file.kind === "equality") {
        const partitioned = context.specs[live.specId]?.some(({ transform }) => transform !== "void");
        target = partitioned ? partitionOf(live) : EVERY_PARTITION;
      } else {
        const [lowest, highest] = [pathBound(live.file.lowerBounds), pathBound(live.file.upperBounds)];
        const only = live.file.referencedDataFile ?? (lowest === highest ? lowest : undefined);
        target = only === undefined ? partitionOf(live) : locate(only);
      }
      const entry = { file, reaches: live.sequenceNumber - (file.kind === "equality" ? 1 : 0) };
      if (!byTarget.get(target)?.push(entry)) byTarget.set(target, [entry]);
    }
  }

  return (data) => {
    if (byTarget.size === 0) return undefined;
    const files = [data.location, partitionOf(data), EVERY_PARTITION]
      .flatMap((target) => byTarget.get(target) ?? [])
      .filter(({ reaches }) => data.sequenceNumber <= reaches)
      .map(({ file }) => file);
    // A deletion vector holds every earlier position delete of its file.
    if (files.some(({ kind }) => kind === "vector")) return files.filter(({ kind }) => kind !== "position");
    return files.length > 0 ? files : undefined;
  };
}

function pathBound(bounds: Metrics<Buffer> = []): string | undefined {
  return bounds.find(({ key }) => key === FILE_PATH_ID)?.value.toString();
}

function describeDelete({ location, file }: LiveFile): DeleteFile {
  const format = file.format.toLowerCase();
  const common = { path: location, size: Number(file.size), format, recordCount: Number(file.recordCount) };
  if (file.content === CONTENT.equalityDeletes) return { ...common, kind: "equality", equalityIds: file.equalityIds };
  if (format !== "puffin") return { ...common, kind: "position" };
  return { ...common, kind: "vector", offset: file.contentOffset, length: file.contentSize };
}

/** An Iceberg file of deleted rows that must be applied to a data file. */
export interface DeleteFile {
  path: string;
  size: number;
  kind: "position" | "equality" | "vector";
  format: string;
  recordCount: number;
  /** For `equality`: the ids of the columns to compare. */
  equalityIds?: number[];
  /** For `vector`: where it lies in its Puffin file. */
  offset?: number;
  length?: number;
}
