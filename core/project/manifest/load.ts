import { readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { isMap } from "yaml";
import { formatTooNew, LakeshiftError, messageOf } from "../../base/errors.js";
import type { Variables } from "../../base/references.js";
import { decodeText } from "../../base/text.js";
import type { CatalogSetting } from "../../catalogs/schema.js";
import { invalid, parseYaml } from "./document.js";
import { MANIFEST_VERSION, type Manifest, manifestSchema } from "./schema.js";
import { type Validated, validate } from "./validate.js";

const MAX_BYTES = 8_000_000;

export type LoadedManifest = Validated<Manifest>;

/** One item of a list such as `tables`, with what it takes from its file. */
export interface Entry<T> {
  value: T;
  /** Its file and line. */
  place: string;
  catalog?: CatalogSetting;
}

type ListKey = { [K in keyof Manifest]-?: NonNullable<Manifest[K]> extends unknown[] ? K : never }[keyof Manifest];

/** Reads files, and every `.yaml` and `.yml` file at any depth of folders. Paths are relative to `root`. */
export function loadManifests(paths: readonly string[], root: string, variables: Variables): LoadedManifest[] {
  const files = new Set(paths.flatMap((path) => filesAt(resolve(root, path), path)));
  return [...files].map((file) => {
    const name = relative(root, file);
    return parseManifest(decodeText(readBounded(file, name), name), name, dirname(file), variables);
  });
}

export function parseManifest(text: string, name: string, folder: string, variables: Variables): LoadedManifest {
  const source = parseYaml(text, name);
  const { contents } = source.document;
  if (!isMap(contents)) {
    const reason = contents ? "a manifest must be a mapping of keys to values" : "this manifest is empty";
    throw invalid(source.place(contents), reason, "Start it with `version: 1`, and list the entries under `tables:`.");
  }
  if (Number(contents.get("version")) > MANIFEST_VERSION) {
    throw formatTooNew(source.place(contents.get("version", true)), "this manifest", contents.get("version"));
  }
  return validate(manifestSchema, source, folder, variables);
}

/** The items of one list in all manifests. */
export function entriesOf<K extends ListKey>(manifests: readonly LoadedManifest[], key: K) {
  const catalogs = new Map(manifests.map(({ value }) => [JSON.stringify(value.catalog), value.catalog]));
  const declared = [...catalogs.values()].filter(Boolean);
  return manifests.flatMap(({ value: manifest, place }) => {
    const items: NonNullable<Manifest[K]>[number][] = manifest[key] ?? [];
    if (items.length > 0 && !manifest.catalog && declared.length > 1) {
      const reason = "this file names no catalog, and the other files name different ones";
      throw invalid(place([key]), reason, "Add `catalog` to this file.");
    }
    const catalog = manifest.catalog ?? declared[0];
    return items.map((value, index): Entry<(typeof items)[number]> => ({ value, place: place([key, index]), catalog }));
  });
}

/** Finding nothing is an error: a stack without manifests would delete all of its tables. */
function filesAt(path: string, name: string): string[] {
  const files = reading(name, () => (statSync(path).isDirectory() ? filesUnder(path, new Set()) : [path]));
  if (files.length > 0) return files;
  throw unreadable(name, "this folder holds no .yaml file");
}

function filesUnder(folder: string, seen: Set<string>): string[] {
  if (seen.has(realpathSync(folder))) return [];
  seen.add(realpathSync(folder));
  const names = readdirSync(folder).filter((name) => !name.startsWith(".") && name !== "node_modules");
  return names.sort().flatMap((name) => {
    const path = join(folder, name);
    if (statSync(path).isDirectory()) return filesUnder(path, seen);
    return /\.ya?ml$/i.test(name) ? [path] : [];
  });
}

function readBounded(file: string, name: string): Buffer {
  if (statSync(file).size <= MAX_BYTES) return reading(name, () => readFileSync(file));
  throw new LakeshiftError({
    code: "MANIFEST_TOO_LARGE",
    subject: name,
    reason: "a manifest may have at most 8 MB",
    next: "Split it into several files.",
  });
}

function reading<T>(name: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw unreadable(name, `this cannot be read (${messageOf(error)})`);
  }
}

function unreadable(subject: string, reason: string): LakeshiftError {
  const next = "Check the path, or write a manifest there. One with `version: 1` alone declares nothing.";
  return new LakeshiftError({ code: "MANIFEST_NOT_FOUND", subject, reason, next });
}
