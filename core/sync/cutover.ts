import { emptySample, tally } from "../base/tally.js";
import { applicable } from "../base/warnings.js";
import type { Properties } from "../delta/properties.js";
import { FILE_RETENTION, LOG_CLEANUP, LOG_RETENTION, retentionOf } from "../delta/retention.js";
import { isHiddenFolder } from "../formats/hive/folders.js";
import type { TableRef } from "../storage/table-ref.js";
import type { TablePlan } from "./plan.js";
import { syncWarning } from "./warning-sentences.js";

/**
 * Adds to a cutover's plan what Delta writers will make of the table. Its `untracked` files are those under the root
 * that the log will not hold, and that Delta's VACUUM does not pass over as hidden.
 */
export async function noteCutover(
  plan: TablePlan,
  { storage, root }: TableRef,
  properties: Properties,
  holds: (location: string) => boolean,
): Promise<void> {
  const files = emptySample();
  for await (const batch of storage.list(root)) {
    for (const { location, size } of batch) {
      const names = location.slice(root.length + 1).split("/");
      if (!holds(location) && names.at(-1) !== "" && !names.some(isHiddenFolder)) tally(files, location, size);
    }
  }
  plan.untracked = files;
  const { logMs, tombstoneMs } = retentionOf({ ...properties, [LOG_CLEANUP]: "true" });
  plan.warnings.push(
    ...applicable([
      files.files > 0 && syncWarning("FILES_UNTRACKED", { files }),
      logMs < tombstoneMs &&
        syncWarning("RETENTIONS_CONFLICT", { log: properties[LOG_RETENTION], files: properties[FILE_RETENTION] }),
    ]),
  );
}
