import type { FileSample } from "../base/tally.js";
import { describeSample, emptySample, tally } from "../base/tally.js";
import type { Warning } from "../base/warnings.js";
import { isHiddenFolder } from "../formats/hive/folders.js";
import type { TableContext } from "./context.js";

/** The files under the root that the table will not hold and that Delta's VACUUM does not pass over as hidden. */
export async function findUntracked(
  { storage, root }: TableContext,
  holds: (location: string) => boolean,
): Promise<{ untracked: FileSample; warnings: Warning[] }> {
  const untracked = emptySample();
  for await (const batch of storage.list(root)) {
    for (const { location, size } of batch) {
      const names = location.slice(root.length + 1).split("/");
      if (!holds(location) && names.at(-1) !== "" && !names.some(isHiddenFolder)) tally(untracked, location, size);
    }
  }
  const message = `After cutover, any engine's VACUUM will delete ${describeSample(untracked)} that the log does not hold. Move out what you need.`;
  return { untracked, warnings: untracked.files > 0 ? [{ code: "FILES_UNTRACKED", message }] : [] };
}
