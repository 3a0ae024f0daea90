import { readdirSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { FooterCache } from "../../core/footers/cache.js";
import { scratch } from "../support/paths.js";

const ROOT = "s3://lake/table";
const [a, b] = ["a", "b"].map((name) => ({ location: `${ROOT}/${name}`, size: 100, modifiedAt: 1, etag: "first" }));

/** The folder of a cache that another process has filled. */
function filled() {
  const folder = scratch();
  vi.stubEnv("LAKESHIFT_CACHE_DIR", folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  new FooterCache(ROOT).put([a, b].map((file) => ({ ...file, footer: Buffer.from(`footer of ${file.location}`) })));
  return folder;
}

function footersOf(...files: Parameters<FooterCache["get"]>[0][]) {
  const cache = new FooterCache(ROOT);
  onTestFinished(() => cache.close());
  return files.map((file) => cache.get(file)?.toString());
}

// A stale footer would log a file with another's bounds, by which readers skip its rows.
test("a cached footer is given only for the very file that it came from", () => {
  filled();
  expect(footersOf(a, b)).toEqual([`footer of ${a.location}`, `footer of ${b.location}`]);
  const others = [{ etag: "second" }, { etag: undefined }, { size: 101 }, { location: `${ROOT}/c` }];
  expect(footersOf(...others.map((change) => ({ ...a, ...change })))).toEqual(others.map(() => undefined));
});

test("a cached footer that is cut short is a miss", () => {
  const folder = filled();
  const [name] = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((it) => it.endsWith(".footers"));
  truncateSync(join(folder, name), statSync(join(folder, name)).size - 1);
  expect(footersOf(a, b)).toEqual([`footer of ${a.location}`, undefined]);
});
