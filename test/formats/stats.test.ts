import fc from "fast-check";
import { snappyUncompress } from "hyparquet";
import { expect, test } from "vitest";
import { encodeAction } from "../../core/delta/actions.js";
import { AddLines } from "../../core/delta/add-lines.js";
import { FilesDigest } from "../../core/delta/logged-files.js";
import { boundsFormat } from "../../core/delta/stats.js";
import { factsReader } from "../../core/formats/parquet/bounds.js";
import { snappyCompress } from "../../core/formats/parquet/snappy.js";
import { writerOf } from "../../core/formats/parquet/writers.js";

const bytesOf = (text: string) => Buffer.from(text).toString("latin1");
const YEAR_10000 = 253_402_300_800_000_000n;

test.each([
  ["timestamp", -1n, -1n, '"1969-12-31T23:59:59.999Z"', '"1970-01-01T00:00:00.000Z"'],
  ["timestamp", -1001, -999, '"1969-12-31T23:59:59.998Z"', '"1970-01-01T00:00:00.000Z"'],
  ["timestamp_ntz", 1000n, 80_758n, '"1970-01-01T00:00:00.001"', '"1970-01-01T00:00:00.081"'],
  ["timestamp", 0n, YEAR_10000 - 1n, '"1970-01-01T00:00:00.000Z"', undefined],
  ["date", -719_163, -719_162, undefined, '"0001-01-01"'],
  ["decimal(6,2)", -5n, 12_345n, "-0.05", "123.45"],
  ["decimal(4,0)", 1234, 1234, "1234", "1234"],
  ["decimal(4,0)", 1, 1_123_477_094, undefined, undefined],
  ["double", 0, Number.POSITIVE_INFINITY, "-0.0", undefined],
  ["double", -0, 0, undefined, undefined],
  ["string", "", "\xff", '""', undefined],
  ["string", "a", bytesOf("\u{10ffff}".repeat(40)), '"a"', undefined],
])("%s bounds %s to %s", (type, min, max, low, high) => expect(boundsFormat(type)?.(min, max)).toEqual([low, high]));

test("text bounds enclose the value in byte order, also when the footer had cut it", () => {
  const unit = fc.constantFrom("a", "}", "~", "\x7f", '"', "\\", "\0", "é", "\ud7ff", "\uffff", "😀", "\u{10ffff}");
  const property = fc.property(fc.string({ unit, maxLength: 70, size: "max" }), fc.nat(40), (value, kept) => {
    const cut = [...value].slice(0, kept).join("");
    for (const [stored, isPrefix] of [
      [value, false],
      [cut, true],
    ] as const) {
      const [min, max] = boundsFormat("string")?.(bytesOf(stored), bytesOf(stored), isPrefix) ?? [];
      expect(bytesOf(JSON.parse(`${min}`)) <= bytesOf(value)).toBe(true);
      expect(max === undefined || bytesOf(JSON.parse(max)) >= bytesOf(value)).toBe(true);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

const SPARK = `parquet-mr version 1.13.1 (build ${"d".repeat(40)})`;
const DOUBLE = { element: { physical: "DOUBLE" }, type: "double" };
const TEXT = { element: { physical: "BYTE_ARRAY", annotation: "STRING" }, type: "string" };
const DECIMAL = { element: { physical: "FIXED", annotation: "DECIMAL" }, type: "decimal(2,0)" };
const UNSIGNED = { element: { physical: "INT32", annotation: "UINT_32" }, type: "long" };
const DATE = { element: { physical: "INT32", annotation: "DATE" }, type: "date" };
const raw = (Type, ...values) => values.map((value) => Buffer.from(Type.of(value).buffer));
const [ONE, TWO, NAN] = raw(Float64Array, 1, 2, Number.NaN);

test.each([
  ["floats from a writer that shows NaN", DOUBLE, SPARK, [{ bounds: [ONE, TWO] }], { min: 1, max: 2 }],
  ["floats with a NaN maximum", DOUBLE, SPARK, [{ bounds: [ONE, NAN] }], {}],
  ["floats from a writer that skips NaN", DOUBLE, "parquet-cpp-arrow", [{ bounds: [ONE, TWO] }], {}],
  ["floats with no NaN by count", DOUBLE, "other", [{ bounds: [ONE, TWO], nans: 0 }], { min: 1, max: 2 }],
  ["floats with a NaN by count", DOUBLE, SPARK, [{ bounds: [ONE, TWO], nans: 1 }], {}],
  ["legacy text bounds", TEXT, SPARK, [{ bounds: ["a", "b"], legacy: true }], {}],
  ["legacy unsigned bounds", UNSIGNED, SPARK, [{ bounds: raw(Int32Array, 1, 2), legacy: true }], {}],
  ["decimals in unsigned order", DECIMAL, "Polars", [{ bounds: raw(Int8Array, 1, -1) }], {}],
  ["a row group without bounds", TEXT, SPARK, [{ bounds: ["a", "b"] }, {}], {}],
  ["a row group of nulls", TEXT, SPARK, [{ nulls: 2 }, { bounds: ["", "b"] }], { min: "", max: "b" }],
  [
    "a cut maximum below a longer one",
    TEXT,
    SPARK,
    [{ bounds: ["a", "b"], inexactMax: true }, { bounds: ["a", "bb"] }],
    { min: "a", max: "b", maxIsPrefix: true },
  ],
  [
    "a maximum from a writer that cuts silently",
    TEXT,
    "hyparquet",
    [{ bounds: ["a", "b"] }],
    { min: "a", max: "b", maxIsPrefix: true },
  ],
  ["dates that may be in the old calendar", DATE, SPARK, [{ bounds: raw(Int32Array, -500_000, 1) }], {}],
])("%s", (_, leaf, createdBy, groups, wanted) => {
  let bytes = Buffer.alloc(0);
  const place = (bound?) => {
    const start = bytes.length;
    bytes = Buffer.concat([bytes, Buffer.from(bound ?? "")]);
    return bound === undefined ? [-1, -1] : [start, bytes.length];
  };
  const rowGroups = groups.map(({ bounds = [], ...rest }) => {
    const [[minStart, minEnd], [maxStart, maxEnd]] = [place(bounds[0]), place(bounds[1])];
    return { rows: 2, statistics: [{ nulls: 0, nans: -1, minStart, minEnd, maxStart, maxEnd, ...rest }] };
  });
  const { min, max, maxIsPrefix } = factsReader({ ...leaf, nullable: true }, 0)(
    { bytes, rowGroups, columnOrders: [1] },
    writerOf(createdBy),
  );
  expect({ min, max, maxIsPrefix: maxIsPrefix || undefined }).toEqual(wanted);
});

test("the quick encoder of adds writes what JSON.stringify does", () => {
  const text = fc.string({ unit: "binary" });
  const property = fc.property(fc.array(fc.tuple(text, fc.option(text), fc.boolean())), (entries) => {
    const adds = entries.map(([path, value, full]) => ({
      ...{ path, partitionValues: { p: value }, size: 2 ** 40, modificationTime: 1, dataChange: full },
      ...(full && { tags: { t: path }, stats: JSON.stringify({ [path]: value }) }),
    }));
    const lines = new AddLines(0);
    for (const add of adds) lines.push(add);
    expect(Buffer.from(lines.finish()).toString()).toBe(adds.map((add) => encodeAction({ add })).join(""));
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});

test("the digest of a table's files ignores their order and the root, and nothing else", () => {
  const digestOf = (root: string, ...files: [string, number][]) => {
    const digest = new FilesDigest();
    for (const [name, size] of files) digest.add(root, `${root}/${name}`, size);
    return String(digest);
  };
  const digest = digestOf("/t", ["a", 1], ["b", 2]);
  expect(digestOf("s3://lake/t", ["b", 2], ["a", 1])).toBe(digest);
  expect([digestOf("/t", ["a", 2], ["b", 1]), digestOf("/t", ["a", 1])]).not.toContain(digest);
});

test("our Snappy is what another decoder takes it for", () => {
  const pieces = fc.array(fc.tuple(fc.uint8Array({ maxLength: 90, size: "max" }), fc.nat(900)), { maxLength: 6 });
  const property = fc.property(pieces, (parts) => {
    const input = Buffer.concat(parts.flatMap(([piece, times]) => Array(times).fill(piece)));
    const output = Buffer.alloc(input.length);
    snappyUncompress(snappyCompress(input), output);
    expect(output.equals(input)).toBe(true);
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});
