import type { FaultKind } from "../../base/faults.js";

export type Refusals = ReturnType<typeof refusalsFor>;

/** Why an Iceberg table's files cannot be converted, each with the Spark SQL that clears the way. */
export function refusalsFor(table: string) {
  const quoted = table.replace(/['\\]/g, "\\$&");
  const rewrite = (option: string) => `CALL system.rewrite_data_files(table => '${quoted}', options => map(${option}))`;
  const rewriteAll = rewrite("'rewrite-all', 'true'");
  return {
    deletes: {
      code: "ICEBERG_DELETE_FILES",
      reason: "live delete files hide rows that Delta would show",
      next: `Apply them with ${rewrite("'delete-file-threshold', '1'")}, and set write.delete.mode, write.update.mode and write.merge.mode to copy-on-write.`,
    },
    format: {
      code: "ICEBERG_NOT_PARQUET",
      reason: "data files are not Parquet",
      next: `Run ALTER TABLE ${table} SET TBLPROPERTIES ('write.format.default' = 'parquet'), then ${rewriteAll}.`,
    },
    defaults: {
      code: "ICEBERG_DEFAULT_VALUES",
      reason: "files lack a column for which Iceberg supplies a value, where Delta would read null",
      next: `Write the values into the files with ${rewriteAll}.`,
    },
    mapping: {
      code: "ICEBERG_COLUMNS_UNMAPPABLE",
      reason: "some files have no field ids, and the files do not agree on names either",
      next: `Give every file ids with ${rewriteAll}.`,
    },
    types: {
      code: "TYPE_CONFLICT",
      reason: "files store a column in a way that Delta readers do not take for the table's type",
      next: `Store the table's own types with ${rewriteAll}.`,
    },
    repeated: {
      code: "ICEBERG_FILE_REPEATED",
      reason: "the snapshot holds a file twice, and Delta holds each file once",
      next: `Merge the copies with ${rewriteAll}.`,
    },
    unreadable: {
      code: "FILE_UNREADABLE",
      reason: "data files are missing, or are not what the manifests say",
      next: "Restore them, or take them out of the Iceberg table. If a snapshot has just expired, run again.",
    },
  } satisfies Record<string, FaultKind>;
}
