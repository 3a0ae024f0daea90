import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll } from "vitest";
import type { IngestOptions } from "../../core/ingest/ingest.js";
import { ingest } from "../../core/project/ingest.js";
import { startPostgres } from "../../scripts/postgres.js";
import { scratch } from "../support/paths.js";
import { loadPython, python } from "../support/python.js";

export type Files = Record<string, string | Uint8Array>;

/** A PostgreSQL for the test file. `url` is a database that its tests share. */
export function usePostgres() {
  const state = { url: "", database: async () => "" };
  let server: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => {
    server = await startPostgres();
    Object.assign(state, { url: await server.database(), database: server.database });
  });
  afterAll(() => server?.stop());
  return state;
}

let clock = 1_700_000_000;

/** Each write gets a later time, and so a new ETag. */
export function writeFiles(folder: string, files: Files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    utimesSync(path, ++clock, clock);
  }
}

let loaded: Promise<unknown> | undefined;

/** Runs Python with the names of `readers.py`. */
export async function withReaders(code: string, variables = {}) {
  loaded ??= loadPython(new URL("readers.py", import.meta.url));
  await loaded;
  return python(code, variables);
}

/** A source folder and a table, with independent readers. */
export function newLoad(state: string, settings: Partial<IngestOptions> = {}) {
  const folder = scratch();
  const [source, location] = [join(folder, "in"), join(folder, "table")];
  mkdirSync(source);
  const reader = settings.tableFormat === "delta" ? "delta-rs" : "pyiceberg";
  return {
    folder,
    source,
    location,
    /** Writes the files and runs. `failed` has each failed file's code and reason. */
    async run(files: Files = {}, more: Partial<IngestOptions> = {}) {
      writeFiles(source, files);
      const from = { location: source, ...settings.from, ...more.from };
      const result = await ingest({ location, state, ...settings, ...more, from });
      const failures = result.errors.map((it) => [it.subject.slice(source.length + 1), `${it.code} ${it.reason}`]);
      return { ...result, failed: Object.fromEntries(failures) };
    },
    /** Sorted, without the source columns. */
    rows: (by = reader) => withReaders("rows_of(read_table(by, location))", { by, location }),
    types: () => withReaders("types_of(read_table(reader, location))", { reader, location }),
  };
}
