import { readFile } from "node:fs/promises";
import { isLosslessNumber, parse } from "lossless-json";
import { LakeshiftError, messageOf } from "../../base/errors.js";
import { decodeText } from "../../base/text.js";
import type { Partition } from "../types.js";

/** Reads a JSON array of `{values, location}`. A relative location counts from the table's root. */
export async function readPartitionsFile(file: string): Promise<Partition[]> {
  const refuse = (reason: string, subject = file) =>
    new LakeshiftError({
      code: "PARTITIONS_INVALID",
      subject,
      reason,
      next: 'Give a JSON array such as [{"values": ["2024-05-02"], "location": "s3://lake/t/day=2024-05-02"}].',
    });
  const bytes = await readFile(file).catch((error) => {
    throw refuse(`the file cannot be read: ${messageOf(error)}`);
  });
  const text = decodeText(bytes, file);
  let entries: unknown;
  try {
    // An unquoted value must keep its digits.
    entries = parse(text);
  } catch (error) {
    const position = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? 0);
    throw refuse(`this is not JSON: ${messageOf(error)}`, `${file}:${text.slice(0, position).split("\n").length}`);
  }
  if (!Array.isArray(entries)) throw refuse("the file does not hold an array");
  const isScalar = (value: unknown) => value === null || typeof value !== "object" || isLosslessNumber(value);
  return entries.map((entry, at) => {
    const { values, location } = entry ?? {};
    if (!Array.isArray(values) || !values.every(isScalar) || typeof location !== "string" || location === "") {
      throw refuse(`entry ${at + 1} needs "values", a list of texts, and "location"`);
    }
    return { values: values.map((value) => (value === null ? null : String(value))), location };
  });
}
