import { expect, test } from "vitest";
import { openStorage } from "../../core/storage/open.js";
import { openParquetFile } from "../../core/storage/parquet-file.js";
import { newTable } from "../convert/support.js";
import { fuzz, TARGET_NAMES } from "./targets.js";

test.each(TARGET_NAMES)("%s: damaged input is read or refused, and never crashes", async (target) => {
  const { accepted, refused } = await fuzz(target, 1, (tries) => tries < 3000);
  expect(Math.min(accepted, refused)).toBeGreaterThan(30);
});

test("a small file's Snappy page is refused when a negative length leads back to its own start", async () => {
  const { compressors } = await openParquetFile(openStorage(), `${newTable({ f: [1] })}/f`);
  const page = Uint8Array.of(8, 0, 65, 1, 1, 0xfc, 0xfa, 0xff, 0xff, 0xff, 0, 0, 0, 0);
  expect(() => compressors.SNAPPY?.(page, 8)).toThrow();
});
