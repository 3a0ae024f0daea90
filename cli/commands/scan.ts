import { once } from "node:events";
import { type Command, InvalidArgumentError, Option } from "commander";
import { counted, formatBytes } from "../../core/base/units.js";
import type { ScanRequest, TableFormat } from "../../core/scan/any-table.js";
import type { FileEntry } from "../../core/scan/types.js";
import { addCommand, printable, printLines, withProgress } from "../common/output.js";
import { addEngineFlags, type EngineFlags, sparkOption } from "./engine-flags.js";
import { addIcebergFlags, type IcebergFlags, icebergCatalogOf } from "./iceberg-flags.js";

interface Flags extends IcebergFlags, EngineFlags {
  json?: boolean;
  summary?: boolean;
  format?: TableFormat;
  atVersion?: string;
  snapshot?: string;
  countRecords?: boolean;
}

export function defineScan(program: Command): void {
  const summary = "List the live files of a Delta, Iceberg or Hive table";
  const command = addCommand(program, "scan <location>", summary, "lakeshift scan s3://lake/orders --summary")
    .option("--summary", "print totals in place of the files")
    .addOption(new Option("--format <format>", "default: told from the folder").choices(["delta", "iceberg", "hive"]))
    .option("--at-version <number>", "an earlier version of a Delta table", wholeNumber)
    .option("--snapshot <id>", "an earlier snapshot of an Iceberg table", wholeNumber)
    .option("--count-records", "read a Hive table's footers for their record counts");
  addEngineFlags(addIcebergFlags(command)).action(async (location: string, flags: Flags) => {
    const { detectFormat, scanBatches } = await import("../../core/scan/any-table.js");
    const catalog = icebergCatalogOf(flags);
    const implied = [flags.format, flags.atVersion && "delta", (flags.snapshot ?? catalog) && "iceberg"].filter(
      Boolean,
    );
    if (new Set(implied).size > 1) {
      command.error("error: --at-version is for Delta tables; --snapshot and --iceberg-catalog are for Iceberg");
    }
    const format = (implied[0] as TableFormat | undefined) ?? (await detectFormat(location));
    const request: ScanRequest = {
      format,
      location,
      catalog,
      version: flags.atVersion === undefined ? undefined : Number(flags.atVersion),
      snapshotId: flags.snapshot,
      recordCounts: flags.countRecords || (format !== "hive" && Boolean(flags.json || flags.summary)),
    };
    const spark = sparkOption(flags);
    const batches = spark
      ? (await import("../../core/scan/work-items.js")).scanOnSpark(request, spark)
      : scanBatches(request);
    await (flags.summary ? printSummary(request, batches, flags) : printFiles(batches, flags));
  });
}

function wholeNumber(text: string): string {
  if (/^-?\d+$/.test(text)) return text;
  throw new InvalidArgumentError("Give a whole number.");
}

async function printFiles(batches: AsyncIterable<FileEntry[]>, { json }: Flags): Promise<void> {
  for await (const batch of batches) {
    let text = "";
    for (const entry of batch) text += `${json ? JSON.stringify(entry) : entry.path}\n`;
    if (process.stdout.write(!json && process.stdout.isTTY ? printable(text) : text)) continue;
    // The list is all the work there is, so it ends when its reader has gone.
    if (!(await once(process.stdout, "drain").catch(() => false))) return;
  }
}

async function printSummary({ format, location }: ScanRequest, batches: AsyncIterable<FileEntry[]>, { json }: Flags) {
  const totals = { files: 0, bytes: 0, records: 0, filesWithDeletes: 0 };
  await withProgress(async (onProgress) => {
    for await (const batch of batches) {
      totals.files += batch.length;
      for (const { size, recordCount, deletionVector, deleteFiles } of batch) {
        totals.bytes += size;
        // One file without a count leaves the total unknown.
        totals.records += recordCount ?? Number.NaN;
        if (deletionVector || deleteFiles) totals.filesWithDeletes++;
      }
      onProgress({ subject: location, step: "listing files", done: totals.files });
    }
  });
  const { files, bytes, records, filesWithDeletes } = totals;
  const parts = [counted(files, "file"), formatBytes(bytes), records >= 0 && counted(records, "record")];
  const deletes = filesWithDeletes > 0 ? `, before the deletes in ${counted(filesWithDeletes, "file")}` : "";
  printLines([
    json ? JSON.stringify({ format, ...totals }) : `${format}: ${parts.filter(Boolean).join(", ")}${deletes}`,
  ]);
}
