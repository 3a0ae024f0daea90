import { isLocal, nameOf } from "../base/location.js";
import { describeSample } from "../base/tally.js";
import { counted } from "../base/units.js";
import type { Warning } from "../base/warnings.js";
import { partitionFolder } from "../formats/hive/folders.js";
import { Trait } from "../formats/parquet/footer.js";
import type { Survey } from "./changes.js";
import type { TableContext } from "./context.js";
import type { TablePlan } from "./plan.js";

const SHUT_OUT: Record<string, Warning> = {
  columnMapping: {
    code: "READER_NEEDS_COLUMN_MAPPING",
    message: "The table needs column mapping. That shuts out delta-rs's pyarrow route and readers below protocol 2.",
  },
  timestampNtz: {
    code: "READER_NEEDS_TIMESTAMP_NTZ",
    message:
      "The table needs timestampNtz. That shuts out readers below protocol 3, such as Delta on Spark before 2.4.",
  },
  typeWidening: {
    code: "READER_NEEDS_TYPE_WIDENING",
    message:
      "The table needs typeWidening, as some files hold narrower types. delta-rs cannot open it; Spark 4 and DuckDB can.",
  },
};

const HARD_TO_READ: [number, string][] = [
  [Trait.lzo, "are compressed with LZO, which delta-rs and DuckDB cannot read, and Spark only with an extra library"],
  [Trait.brotli, "are compressed with Brotli, which Spark reads only with an extra library"],
  [
    Trait.hadoopLz4,
    "are compressed with the old LZ4 codec, which DuckDB cannot read, nor Spark unless Hadoop wrote it",
  ],
  [
    Trait.byteStreamSplit,
    "use BYTE_STREAM_SPLIT, which Spark reads only with spark.sql.parquet.enableVectorizedReader off",
  ],
  [
    Trait.shortByteArrayDecimal,
    "store small decimals as byte arrays, on which Spark can fail unless spark.sql.parquet.enableVectorizedReader is off",
  ],
  [Trait.wrongRowCount, "state another row count than their row groups hold, and delta-rs can lose their rows"],
];

const REMOTE_OUTSIDE_ROOT =
  ", nor can delta-rs if one is in another bucket. Databricks needs an external location for each, and reads on Unity Catalog credentials alone are unconfirmed";

/** What a reviewer should know of a mirroring table's commit. */
export function syncWarnings({ options, root }: TableContext, survey: Survey, plan: TablePlan): Warning[] {
  const { inspection, comparison, busy } = survey;
  const first = plan.action === "convert" || plan.version === undefined;
  const warnings = plan.protocol.features
    .filter((feature) => first || plan.protocol.added.includes(feature))
    .flatMap((feature) => SHUT_OUT[feature] ?? []);
  const warn = (applies: unknown, warning: () => Warning) => applies && warnings.push(warning());
  const mirroring = plan.phase === "mirroring";

  warn(busy.length > 0, () => ({
    code: "PARTITION_BUSY",
    message: `A job is writing to ${busy[0]}${busy.length > 1 ? ` and ${busy.length - 1} more` : ""}. ${
      first
        ? "Its files are taken as they are now, so sync again when it ends."
        : "It stays as it was until a later sync."
    }`,
  }));
  warn(mirroring && plan.removed.files + plan.replaced.files > 0, () => ({
    code: "FILES_OVERWRITTEN",
    message:
      "Files of this table were overwritten or removed. Delta readers fail or give old rows between an overwrite and the next sync, and earlier versions can no longer be read.",
  }));
  warn(mirroring && options.dropDeletesFiles, () => ({
    code: "DROP_DELETES_FILES",
    message: `Dropping the source table would delete the files that the Delta table shares. To prevent that: ${options.dropDeletesFiles}`,
  }));
  const writers = Object.entries(options.grants ?? {}).filter(([, granted]) =>
    granted.some((privilege) => /^(MODIFY|ALL[ _]PRIVILEGES)$/i.test(privilege)),
  );
  warn(mirroring && writers.length > 0, () => ({
    code: "MODIFY_WHILE_MIRRORING",
    message: `${writers.map(([who]) => who).join(", ")} may write through Delta, which would end mirroring. Grant MODIFY at cutover.`,
  }));
  warn(options.footers === "none", () => ({
    code: "FOOTERS_UNCHECKED",
    message:
      "No footer is read. Unchecked: that each file is whole Parquet, and has the declared types and the declared spelling of names. There are no statistics, so readers skip no files.",
  }));
  warn(survey.source.stillThere, () => ({
    code: "LISTING_STALE",
    message: "The listing lags behind the store, so files written since it was taken arrive with a later sync.",
  }));
  warn(plan.outsideRoot.length > 0, () => ({
    code: "READER_OUTSIDE_ROOT",
    message: `Files lie in ${counted(plan.outsideRoot.length, "folder")} outside the root. DuckDB cannot read the table${isLocal(root) ? "" : REMOTE_OUTSIDE_ROOT}.`,
  }));
  warn(inspection.contradictions.files > 0, () => ({
    code: "PARTITION_VALUE_CONFLICT",
    message: `${describeSample(inspection.contradictions)} hold other values of ${[...inspection.contradictions.columns].sort().join(", ")} than their partition. Readers give the partition's, as Hive and Spark do.`,
  }));
  warn(comparison.respelled.files > 0, () => ({
    code: "WRITER_DELTA_RS_PATHS",
    message: `The paths of ${describeSample(comparison.respelled)} have non-ASCII characters or a *. delta-rs reads them, but its DELETE, MERGE and OPTIMIZE leave their old rows in the table, so write with Spark.`,
  }));
  warn(comparison.archived.files > 0, () => ({
    code: "FILES_ARCHIVED",
    message: `${describeSample(comparison.archived)} have been archived since they were logged. Queries that need them fail.`,
  }));
  for (const [trait, text] of HARD_TO_READ) {
    warn(inspection.traits & trait, () => ({ code: "READER_FILE_FAULT", message: `Some files ${text}.` }));
  }
  return warnings;
}

/** Catalogs add privileges, so another one is no error. */
const TABLE_PRIVILEGES =
  /^(SELECT|MODIFY|INSERT|UPDATE|DELETE|MANAGE|ALL[ _]PRIVILEGES|APPLY[ _]TAG|READ[ _]METADATA)$/i;

/** Settings that are allowed and most likely not meant, in any phase. */
export function settingWarnings({ options, root }: TableContext, { phase, version }: TablePlan): Warning[] {
  const unknown = Object.values(options.grants ?? {}).flatMap((granted) =>
    granted.filter((it) => !TABLE_PRIVILEGES.test(it.trim())),
  );
  const warnings = [
    unknown.length > 0 && {
      code: "PRIVILEGE_UNKNOWN",
      message: `${unknown.join(", ")} is no privilege on tables that lakeshift knows. Check the spelling.`,
    },
    phase === "cutover" &&
      !options.cutover && {
        code: "CUTOVER_IS_FINAL",
        message: "The table was cut over, which is final. New source files stay out, also without `cutover`.",
      },
    version === undefined &&
      partitionFolder(nameOf(root)) !== undefined && {
        code: "ROOT_LOOKS_LIKE_PARTITION",
        message: `${nameOf(root)} is named like a partition. If it is one, convert the table's own folder.`,
      },
  ];
  return warnings.filter((warning) => warning !== false);
}
