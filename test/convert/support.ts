import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { type ColumnSource, parquetWriteBuffer } from "hyparquet-writer";
import { expect } from "vitest";
import { LakeshiftError } from "../../core/base/errors.js";
import { openStorage } from "../../core/storage/open.js";
import type { Storage } from "../../core/storage/types.js";
import { scratch } from "../support/paths.js";

export function parquet(ids: number[], ...more: ColumnSource[]) {
  return Buffer.from(parquetWriteBuffer({ columnData: [{ name: "id", type: "INT32", data: ids }, ...more] }));
}

/** Writes files under a folder: a list of ids as a Parquet file, and anything else as it is. */
export function put(root: string, files: Record<string, number[] | Buffer | string>) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), Array.isArray(content) ? parquet(content) : content);
  }
  return root;
}

export function newTable(files: Parameters<typeof put>[1]) {
  return put(join(scratch(), "table"), files);
}

export const commitFile = (root: string, version: number) =>
  join(root, "_delta_log", `${String(version).padStart(20, "0")}.json`);

export const logNames = (root: string) => readdirSync(join(root, "_delta_log")).sort();

export function actionsOf(root: string, version: number, kind: string) {
  const lines = readFileSync(commitFile(root, version), "utf8").trim().split("\n");
  return lines.flatMap((line) => JSON.parse(line)[kind] ?? []);
}

export const pathsOf = (root: string, version: number, kind = "add") =>
  actionsOf(root, version, kind)
    .map(({ path }) => path)
    .sort();

/** Appends a commit as another writer would. */
export function foreignCommit(root: string, actions: object[], timestamp = Date.now()) {
  const version = logNames(root).filter((name) => /^\d{20}\.json$/.test(name)).length;
  const lines = [{ commitInfo: { timestamp, operation: "WRITE" } }, ...actions].map((action) => JSON.stringify(action));
  writeFileSync(commitFile(root, version), `${lines.join("\n")}\n`);
}

export function addOf(root: string, path: string) {
  const { size, mtimeMs } = statSync(join(root, path));
  return { add: { path, size, partitionValues: {}, modificationTime: Math.floor(mtimeMs), dataChange: true } };
}

export function removeOf(root: string, path: string, deletionTimestamp = Date.now() + 5) {
  const { size } = statSync(path.startsWith("/") ? path : join(root, path));
  return { remove: { path, size, deletionTimestamp, dataChange: true } };
}

/** Every file outside the log, with its content's hash and its time. */
export function fingerprint(folder: string) {
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter(
    (path) => !path.includes("_delta_log") && statSync(join(folder, path)).isFile(),
  );
  return files.sort().map((path) => {
    const file = join(folder, path);
    return [path, statSync(file).mtimeMs, createHash("sha256").update(readFileSync(file)).digest("hex")];
  });
}

export async function refusal(work: Promise<unknown>) {
  const error = await work.then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(LakeshiftError);
  return (error as LakeshiftError).problem;
}

export const warningsOf = ({ plan }: { plan?: { warnings: { code: string }[] } }) =>
  plan?.warnings.map(({ code }) => code);

/** Real storage with some calls replaced. */
export function storageWith(changes: (real: Storage) => Partial<Storage>): Storage {
  const real = openStorage();
  return { ...real, ...changes(real) };
}
