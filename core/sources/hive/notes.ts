import type { FaultKind } from "../../base/faults.js";
import { describeSample, emptySample } from "../../base/tally.js";
import { counted } from "../../base/units.js";
import type { Warning } from "../../base/warnings.js";

export const MISPLACED: FaultKind = {
  code: "FILE_MISPLACED",
  reason: "files do not lie in the table's partition folders",
  next: "Correct `partitionBy` (--partition-by), or move the files, or leave them out with `exclude` (--exclude).",
};
export const BAD_VALUE: FaultKind = {
  code: "PARTITION_VALUE_INVALID",
  reason: "partition values do not fit their column's type",
  next: "Declare the column as string, or rename the folder, or leave it out with `exclude` (--exclude).",
};
export const BAD_PARTITION: FaultKind = {
  code: "PARTITION_UNSUPPORTED",
  reason: "partitions cannot be converted in place",
  next: "Rewrite them as Parquet, or leave them out with `exclude`.",
};
export const OTHER_UNICODE_FORM: FaultKind = {
  code: "PARTITIONS_INVALID",
  reason: "a partition's location spells its accents in another Unicode form than its folder does",
  next: "Register the location as the store spells it, or leave the folder out with `exclude` (--exclude).",
};
export const OTHER_FORMAT: FaultKind = {
  code: "TABLE_FORMAT_UNSUPPORTED",
  reason: "the folder holds another table format, whose live files a listing cannot tell",
  next: "Export that table to plain Parquet with its own engine, or `exclude` (--exclude) its folder if it is a separate table. If a partition was converted by mistake, delete its _delta_log.",
};

/** The files that one reading left out or took with a doubt. */
export class HiveNotes {
  readonly empty = emptySample();
  readonly unregistered = emptySample();
  readonly uncommitted = emptySample();
  readonly excluded = emptySample();
  readonly nested = emptySample();
  /** Registered partitions that hold no file. */
  readonly bare = emptySample();

  warnings(): Warning[] {
    const notes = [
      [
        this.empty,
        { code: "EMPTY_FILES_SKIPPED", message: `Skipped ${describeSample(this.empty, "zero-byte file")}.` },
      ],
      [
        this.unregistered,
        {
          code: "FILES_UNREGISTERED",
          message: `Left out ${describeSample(this.unregistered)} in no registered partition.`,
        },
      ],
      [
        this.uncommitted,
        {
          code: "FILES_UNCOMMITTED",
          message: `Left out ${describeSample(this.uncommitted)} that the writer's own record (_spark_metadata or _committed_*) does not count as live.`,
        },
      ],
      [
        this.excluded,
        { code: "FILES_EXCLUDED", message: `Left out ${counted(this.excluded.files, "excluded file")}.` },
      ],
      [
        this.nested,
        {
          code: "FILES_IN_SUBFOLDERS",
          message: `Took ${describeSample(this.nested)} from subfolders, as Athena does. Spark would not read them; \`exclude\` them if they do not belong.`,
        },
      ],
      [
        this.bare,
        { code: "PARTITIONS_EMPTY", message: `Found no data in ${describeSample(this.bare, "registered partition")}.` },
      ],
    ] as const;
    return notes.filter(([sample]) => sample.files > 0).map(([, warning]) => warning);
  }
}
