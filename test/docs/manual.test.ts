import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { createLinter } from "actionlint";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { parseManifest } from "../../core/project/manifest/load.js";
import { root } from "../support/paths.js";
import { blocksOf, PAGES, textOf } from "./pages.js";

const schema = JSON.parse(textOf("manifest.schema.json"));
const isValid = new Ajv({ strict: false, validateFormats: false }).compile(schema);
const variables = { env: new Proxy({}, { get: () => "value" }), config: () => "value" };

/** A page may show only some of a manifest's keys, or only some of a table's. */
function completed(text: string) {
  const shown = parse(text, { merge: true });
  if (Object.keys(shown).every((key) => key in schema.properties)) return { version: 1, ...shown };
  return { version: 1, tables: [{ from: { location: "t" }, to: "main.s", ...shown }] };
}

const manifests = PAGES.flatMap((page) => blocksOf(page, "yaml").map((text) => [page, text]));

test.each([...manifests, ["the demo", textOf("manifests/demo.yaml")]])(
  "the loader and the published schema take a manifest of %s",
  (page, text) => {
    expect(parseManifest(stringify(completed(text)), page, root, variables).value.version).toBe(1);
    expect(isValid(completed(text)), JSON.stringify(isValid.errors)).toBe(true);
  },
);

test("the published schema refuses an unknown key", () => {
  expect(isValid(completed("cutovr: true"))).toBe(false);
});

test("every link leads to a file, and to a heading in it", () => {
  const anchorOf = (heading: string) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  const leads = (page: string, link: string) => {
    const [path, anchor] = link.split("#");
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(root, target))) return false;
    return !anchor || [...textOf(target).matchAll(/^#+ (.*)$/gm)].some(([, heading]) => anchorOf(heading) === anchor);
  };
  const links = PAGES.flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https?:)([^) ]+)\)/g)].map(([, link]) => [page, link]),
  );
  expect(links.length).toBeGreaterThan(50);
  expect(links.filter(([page, link]) => !leads(page, link))).toEqual([]);
});

test("actionlint accepts the project's own workflow", async () => {
  const file = ".github/workflows/ci.yml";
  expect((await createLinter())(textOf(file), file)).toEqual([]);
});
