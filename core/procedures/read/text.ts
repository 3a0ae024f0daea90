import { readFileSync, statSync } from "node:fs";
import { LakeshiftError, messageOf } from "../../base/errors.js";
import { decodeText, sniffEncoding } from "../../base/text.js";

const MAX_BYTES = 2_000_000;

export function readText(path: string, name: string, encoding: string | undefined, warnings: string[]): string {
  let bytes: Buffer;
  try {
    if (statSync(path).size > MAX_BYTES)
      throw new LakeshiftError({
        code: "PROCEDURE_TOO_LARGE",
        subject: name,
        reason: "a file of procedures may have at most 2 MB",
        next: "Split it into several files.",
      });
    bytes = readFileSync(path);
  } catch (error) {
    if (error instanceof LakeshiftError) throw error;
    throw new LakeshiftError({
      code: "FILE_NOT_FOUND",
      subject: name,
      reason: `this cannot be read (${messageOf(error)})`,
      next: "Check the path.",
    });
  }
  if (encoding && sniffEncoding(bytes) === "utf-8" && bytes[0] !== 0xef) return new TextDecoder(encoding).decode(bytes);
  try {
    return decodeText(bytes, name);
  } catch (error) {
    if (!(error instanceof LakeshiftError)) throw error;
    warnings.push(
      `${error.problem.subject} is neither UTF-8 nor UTF-16, so the file was read as Windows-1252. If its text looks wrong, name its encoding.`,
    );
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
