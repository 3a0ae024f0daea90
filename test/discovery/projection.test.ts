import { expect, test } from "vitest";
import { projectedLayout } from "../../core/sources/entries/projection.js";

const NOW = Date.UTC(2024, 2, 31, 10, 30);

function layout(keys: Record<string, string>, settings: Record<string, string>, template?: string) {
  const parameters = Object.fromEntries(Object.entries(settings).map(([key, value]) => [`projection.${key}`, value]));
  if (template) parameters["storage.location.template"] = template;
  const partitionKeys = Object.entries(keys).map(([name, type]) => ({ name, type }));
  return projectedLayout({ id: "t", location: "s3://b/t", partitionKeys, parameters }, NOW);
}

const dates = (format: string, range: string, more = {}) => ({
  "k.type": "date",
  "k.format": format,
  "k.range": range,
  ...more,
});
const integers = { "k.type": "integer", "k.range": "-4,10", "k.interval": "2", "k.digits": "3" };

test.for<[string, Record<string, string>, Record<string, string | undefined>]>([
  [
    "string",
    { "k.type": "enum", "k.values": "eu, us,a.c" },
    { eu: "eu", " us": " us", us: undefined, abc: undefined, "eu/sub": "eu" },
  ],
  ["string", { "k.type": "injected" }, { "any thing": "any thing" }],
  ["int", integers, { "008": "8", "-04": "-4", "007": undefined, "8": undefined, "012": undefined }],
  ["string", integers, { "008": "008" }],
  [
    "string",
    dates("yyyy/MM/dd", "2024/01/01,NOW"),
    { "2024/03/31": "2024/03/31", "2024/04/01": undefined, "2024/02/30": undefined, "2024/03": undefined },
  ],
  [
    "date",
    dates("yyyyMMdd", "NOW-1MONTH,NOW + 1 DAYS"),
    { "20240229": "2024-02-29", "20240228": undefined, "20240401": "2024-04-01" },
  ],
  [
    "date",
    dates("d-M-yy", "1-1-24,NOW", { "k.interval": "7", "k.interval.unit": "DAYS" }),
    { "8-1-24": "2024-01-08", "9-1-24": undefined, "08-1-24": undefined },
  ],
  ["string", dates("yyyy-MM", "2000-01,NOW", { "k.interval": "3" }), { "2023-10": "2023-10", "2023-11": undefined }],
  [
    "timestamp",
    dates("yyyy-MM-dd'T'HH", "2024-01-01T00,NOW", { "k.interval.unit": "HOURS" }),
    { "2024-03-31T10": "2024-03-31 10:00:00", "2024-03-31T11": undefined },
  ],
])("a %s projected as %j", ([type, settings, expected]) => {
  const { root, partitionOf } = layout({ k: type }, settings, "s3a://other/logs/${k}/");
  expect(root).toBe("s3://other/logs");
  const found = Object.keys(expected).map((folder) => [folder, partitionOf(`${root}/${folder}`)?.values[0]]);
  expect(Object.fromEntries(found)).toStrictEqual(expected);
});

test("placeholders may touch, repeat and come in any order", () => {
  const settings = {
    "y.type": "integer",
    "y.range": "2020,2030",
    "m.type": "integer",
    "m.range": "1,12",
    "m.digits": "2",
  };
  const { root, partitionOf } = layout({ m: "int", y: "int" }, settings, "s3://b/t/y${y}/${y}${m}");
  expect(root).toBe("s3://b/t");
  expect(partitionOf("s3://b/t/y2021/202103/x")).toEqual({ values: ["3", "2021"], location: "s3://b/t/y2021/202103" });
  expect(partitionOf("s3://b/t/y2022/202103")).toBeUndefined();
});

test("without a template the folders are Hive's, escapes included", () => {
  const { partitionOf } = layout({ k: "string" }, { "k.type": "enum", "k.values": "a/b,c" });
  expect(["k=a%2Fb", "k=c", "k=cd", "c"].map((it) => partitionOf(`s3://b/t/${it}`)?.values[0])).toEqual([
    "a/b",
    "c",
    undefined,
    undefined,
  ]);
});

test.for<[Record<string, string>, string | undefined, RegExp]>([
  [{}, undefined, /type is missing/],
  [dates("yyyy-MMM", "2020-Jan,NOW"), undefined, /cannot read MMM/],
  [dates("yyyy-MM", "2020,NOW"), undefined, /does not fit/],
  [dates("yyyy", "NOW-999999999YEARS,NOW"), undefined, /out of range/],
  [{ "k.type": "integer", "k.range": "1" }, undefined, /two integers/],
  [{ "k.type": "injected" }, "s3://b/t/${other}/", /names other/],
  [{ "k.type": "injected" }, "s3://b/t/fixed/", /leaves out k/],
  [{ "k.type": "injected" }, "s3://b-${k}/t/", /varies the bucket/],
])("%j with the template %s is refused", ([settings, template, reason]) => {
  expect(() => layout({ k: "string" }, settings, template)).toThrow(reason);
});
