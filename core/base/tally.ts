import { counted } from "./units.js";

const SAMPLE_SIZE = 10;

export function emptySample(): FileSample {
  return { files: 0, bytes: 0, sample: [] };
}

/** Counts a file. The sample keeps the first locations in sorted order, so it does not depend on the listing's order. */
export function tally(into: FileSample, location: string, size = 0): void {
  into.files++;
  into.bytes += size;
  if (into.sample.length === SAMPLE_SIZE && location > (into.sample.at(-1) ?? "")) return;
  into.sample = [...into.sample, location].sort().slice(0, SAMPLE_SIZE);
}

/** "3 files, such as …". */
export function describeSample({ files, sample }: FileSample, noun = "file"): string {
  return `${counted(files, noun)} (${files > 1 ? "such as " : ""}${sample[0]})`;
}

export interface Totals {
  files: number;
  bytes: number;
}

/** Totals with the first few locations in sorted order. A plan never holds a whole file list. */
export interface FileSample extends Totals {
  sample: string[];
}
