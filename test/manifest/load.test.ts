import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { redact, reveal } from "../../core/base/references.js";
import { entriesOf, loadManifests } from "../../core/project/manifest/load.js";
import { root, scratch } from "../support/paths.js";

const variables = {
  env: {
    HOST: "https://example.com",
    EMPTY: "",
    ON: "true",
    TOKEN: "dapi-123456",
    REGISTRY_KEY: "k",
    DATABRICKS_HOST: "h",
  },
  config: (key: string) => ({ schema: "sales", hidden: "hunter22" })[key],
  isSecretConfig: (key: string) => key === "hidden",
};

function load(files: string | Buffer | Record<string, string>) {
  const folder = scratch();
  const named = typeof files === "string" || Buffer.isBuffer(files) ? { "m.yaml": files } : files;
  for (const [name, content] of Object.entries(named)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return { folder, manifests: loadManifests(["."], folder, variables) };
}

const read = (text: string | Buffer) => load(text).manifests[0].value;
const table = (more: string) =>
  `version: 1\ntables:\n  - from: { location: "s3://b/t" }\n    to: main.a\n    ${more}\n`;

describe("as people save them", () => {
  const clean = table("comment: café 😀");
  const utf16 = Buffer.from(`\ufeff${clean}`, "utf16le");
  test.each([
    ["a byte-order mark", `\ufeff${clean}`],
    ["CRLF", clean.replaceAll("\n", "\r\n")],
    ["CR", clean.replaceAll("\n", "\r")],
    ["UTF-16", utf16],
    ["big-endian UTF-16", Buffer.from(utf16).swap16()],
    ["UTF-16 without a mark", utf16.subarray(2)],
    ["document marks", `---\n${clean}...\n`],
    ["a quoted version", clean.replace("1", '"1"')],
  ])("%s", (_, saved) => {
    expect(read(saved)).toEqual(read(clean));
    expect(read(saved).tables[0].comment).toBe("café 😀");
  });

  test("text stays as it was typed", () => {
    const { catalog, tables } = read(
      `catalog: { unity: { warehouseId: 1234e567 } }\n${table("properties: { a: no, b: 2024-01-01, c: 007, d: 1.10, e: True, 010: 0x1F }")}`,
    );
    expect(catalog.unity.warehouseId).toBe("1234e567");
    expect(tables[0].properties).toEqual({ a: "no", b: "2024-01-01", c: "007", d: "1.10", e: "True", "010": "0x1F" });
  });

  test.each([
    ["no", false],
    ["Yes", true],
    ['"false"', false],
    ["${env:ON}", true],
  ])("cutover: %s", (word, value) => {
    expect(read(table(`cutover: ${word}`)).tables[0].cutover).toBe(value);
  });

  test("anchors and merges", () => {
    const { tables } = read(`version: 1
tables:
  - &first { from: { location: /a }, to: main.a, grants: &g { analysts: [SELECT] } }
  - { from: { location: /b }, <<: *first, owner: me }
  - { from: { location: /c }, to: main.c, grants: *g }`);
    expect(tables[1]).toEqual({
      from: { location: "/b" },
      to: "main.a",
      grants: { analysts: ["SELECT"] },
      owner: "me",
    });
    expect(tables[2].grants).toEqual({ analysts: ["SELECT"] });
  });
});

test.each([
  [table("cutovr: true"), /m.yaml:5: cutovr is not a key here.*Did you mean cutover\?/s],
  [table("partitionBy: day date"), /m.yaml:5: partitionBy is not a key here.*belong under from\?/s],
  ["version: 1\nTables: []", /m.yaml:2: .*Did you mean tables\?/s],
  ["version: 1\ncatalog:\n  unity:\n    warehouse_id: a", /m.yaml:4: .*Did you mean warehouseId\?/s],
  [table("constructor: 1"), /m.yaml:5: constructor is not a key/],
  [table("cutover: maybe"), /m.yaml:5: cutover must be true or false/],
  [table("cutover:"), /m.yaml:5: cutover has no value/],
  [table("onDestroy: Keep"), /m.yaml:5: onDestroy must be unregister or rollback or keep/],
  [table("grants: { a: SELECT; MODIFY }"), /m.yaml:5: a must be a list/],
  [table("retentionHours: -1"), /m.yaml:5: retentionHours must be at least 0/],
  [table("to: main.b"), /m.yaml:5: to is given twice/],
  [table("listing: { inventory: gs://x/y }"), /m.yaml:5: gs:\/\/x\/y: .*LOCATION_UNSUPPORTED/],
  [table("listing: {}"), /m.yaml:5: listing needs exactly one of inventory, module/],
  [table("exclude: [*.tmp]"), /m.yaml:5: .*Put quotes around a pattern/s],
  [table("owner: ${env:EMPTY}"), /m.yaml:5: the environment variable EMPTY is not set/],
  [table("owner: ${config:nope}"), /m.yaml:5: the config value nope is not set/],
  [table("owner: ${HOME}"), /m.yaml:5: .*not a reference/],
  [table("properties: { a: ${env:ON} }"), /m.yaml:5: .*quotes/s],
  ["version: 1\ntables:\n  - from: { location: /a }", /m.yaml:3: to is missing/],
  ["version: 1\ntables:\n  - { from: { location: /a }, to: main }", /m.yaml:3: to must be catalog.schema or/],
  ["version: 1\ntables:\n  - { from: { location: /a, glue: { database: d } }, to: a.b }", /:3: from needs exactly one/],
  [
    "version: 1\ntables:\n  - { from: { glue: { database: d }, columns: a int }, to: a.b }",
    /:3: .*only beside location/,
  ],
  ["version: 1\ncatalog: unity", /m.yaml:2: catalog must be local, or must be a mapping/],
  ["version: 1\ntables:\n\t- a", /m.yaml:3: this is not valid YAML/],
  ["version: 1\n---\nversion: 1", /m.yaml:2: a second YAML document/],
  ["tables: []", /m.yaml:1: version is missing/],
  ["version: 2\nviews: []", /m.yaml:1: .*FORMAT_TOO_NEW/],
  ["# nothing", /m.yaml:1: this manifest is empty/],
  [Buffer.from(table("comment: café"), "latin1"), /m.yaml:5: .*TEXT_ENCODING/],
])("names the line and the cause: %#", (text, message) => {
  expect(() => read(text)).toThrow(message);
});

describe("limits", () => {
  const options = (lines: string[]) =>
    `version: 1\ntables:\n- to: a.b\n  from:\n    module: m\n    options:\n${lines.map((line) => `      ${line}`).join("\n")}`;
  const levels = (first: string, next: (aliases: string) => string) =>
    options([
      `k0: &k0 ${first}`,
      ...Array.from({ length: 12 }, (_, n) => `k${n + 1}: &k${n + 1} ${next(Array(9).fill(`*k${n}`).join(", "))}`),
    ]);
  test.each([
    ["an alias bomb", levels("[x, x]", (aliases) => `[${aliases}]`)],
    ["a merge bomb", levels("{ x: 1 }", (aliases) => `{ <<: [${aliases}] }`)],
    ["an alias of itself", options(["k: &k [*k]"])],
    ["deep nesting", options([`k: ${"[".repeat(100)}${"]".repeat(100)}`])],
    ["nesting that would overflow the stack", options([`k: ${"[".repeat(20_000)}${"]".repeat(20_000)}`])],
    ["a huge file", `version: 1\n#${" ".repeat(8_000_000)}`],
  ])("%s is refused", (_, text) => {
    expect(() => read(text)).toThrow(/MANIFEST_(TOO_LARGE|SYNTAX)/);
  });
});

describe("references", () => {
  test("are filled in", () => {
    const [entry] = read(table('comment: "${env:HOST} ${config:schema} $${env:HOST}"')).tables;
    expect(entry.comment).toBe("https://example.com sales ${env:HOST}");
  });

  test("a secret stays a reference until it is used, and is masked from then on", () => {
    const { catalog } = read(
      'version: 1\ncatalog: { unity: { token: "${env:TOKEN}", clientSecret: "${config:hidden}" } }',
    );
    expect(JSON.stringify(catalog)).not.toMatch(/dapi|hunter/);
    expect(reveal(catalog, variables)).toEqual({ unity: { token: "dapi-123456", clientSecret: "hunter22" } });
    expect(redact("bad token dapi-123456")).toBe("bad token [secret]");
  });

  test.each([
    "catalog: { unity: { token: hunter22 } }",
    'catalog: { unity: { host: "https://me:hunter22@example.com" } }',
    'catalog: { unity: { host: "${config:hidden}" } }',
    'catalog: { unity: { token: "hunter22 } }',
  ])("%s is refused without being repeated", (line) => {
    expect(() => read(`version: 1\n${line}`)).toThrow(/^m.yaml:2: (?!.*hunter22)/s);
  });
});

describe("several files", () => {
  const local = "version: 1\ntables:\n  - { from: { location: ../data/t }, to: a.b }";
  test("share one catalog, and have paths of their own", () => {
    const { folder, manifests } = load({
      "catalog.yml": "version: 1\ncatalog: local",
      "x/y/t.YAML": local,
      "x/README.md": "",
    });
    const value = { from: { location: join(folder, "x/data/t") }, to: "a.b" };
    expect(entriesOf(manifests, "tables")).toEqual([{ value, place: "x/y/t.YAML:3", catalog: "local" }]);
  });

  test("must each choose when catalogs differ", () => {
    const files = {
      "a.yaml": "version: 1\ncatalog: local",
      "b.yaml": "version: 1\ncatalog: { unity: {} }",
      "c.yaml": local,
    };
    expect(() => entriesOf(load(files).manifests, "tables")).toThrow(/c.yaml:2: this file names no catalog/);
  });

  test("none at all is an error, and not an empty stack", () => {
    expect(() => load({})).toThrow(/MANIFEST_NOT_FOUND/);
    expect(() => loadManifests(["missing"], scratch(), variables)).toThrow(/MANIFEST_NOT_FOUND/);
  });
});

describe("the published schema", () => {
  const schema = JSON.parse(readFileSync(join(root, "manifest.schema.json"), "utf8"));

  test("explains every key", () => {
    const unexplained: string[] = [];
    JSON.stringify(schema, (key, value) => {
      if (key === "properties" && !value.type)
        unexplained.push(...Object.keys(value).filter((name) => !value[name].description));
      return value;
    });
    expect(unexplained).toEqual([]);
  });
});
