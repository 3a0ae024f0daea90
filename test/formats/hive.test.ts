import { describe, expect, test } from "vitest";
import { encodePath, resolvePath } from "../../core/delta/paths.js";
import { partitionValue } from "../../core/formats/hive/partition-values.js";
import { formatHiveType, parseColumns, parseHiveType } from "../../core/formats/hive/types.js";

describe("Hive types", () => {
  test.each([
    ["INTEGER", "int"],
    ["double precision", "double"],
    ["varchar(12)", "string"],
    ["decimal", "decimal(10,0)"],
    ["NUMERIC( 7 )", "decimal(7,0)"],
    ["timestamp with local time zone", "timestamp"],
    ["map< string , array<decimal(9, 2)>>", "map<string,array<decimal(9,2)>>"],
    ["struct<order total:int,`a``b`:date COMMENT 'x, <y>'>", "struct<`order total`:int,`a``b`:date>"],
    ["struct<a int comment 'at: noon', b string>", "struct<a:int,b:string>"],
  ])("%s is %s", (text, type) => expect(formatHiveType(parseHiveType(text))).toBe(type));

  test.each([
    "text",
    "void",
    "interval",
    "constructor",
    "decimal(39,0)",
    "decimal(2,3)",
    "array<int",
    "int int",
    "struct<>",
    `${"array<".repeat(70)}int${">".repeat(70)}`,
  ])("%s is an error", (text) => expect(() => parseHiveType(text)).toThrow("TYPE_INVALID"));

  test("a column list keeps comments, and refuses a name twice", () => {
    expect(parseColumns("`a,b` int NOT NULL COMMENT 'it\\'s', größe string", "t")).toMatchObject([
      { name: "a,b", type: "integer", nullable: true, metadata: { comment: "it's" } },
      { name: "größe", type: "string" },
    ]);
    expect(() => parseColumns("a int, A int", "t")).toThrow("COLUMN_REPEATED");
  });
});

test.each([
  ["9223372036854775807", "long", "UTC", "9223372036854775807"],
  ["9223372036854775808", "long", "UTC", undefined],
  ["1.0", "integer", "UTC", undefined],
  ["-.5", "decimal(3,2)", "UTC", "-0.50"],
  ["1E+2", "decimal(5,2)", "UTC", "100.00"],
  ["1.239", "decimal(5,2)", "UTC", undefined],
  ["1000", "decimal(5,2)", "UTC", undefined],
  ["1e39", "float", "UTC", undefined],
  ["yes", "boolean", "UTC", undefined],
  ["2024-3-9", "date", "UTC", "2024-03-09"],
  ["2024-03-09 13:00:00", "date", "UTC", undefined],
  ["2024-01-01 24:00:00", "timestamp", "UTC", undefined],
  ["2024-01-01 00:00:00.1234567", "timestamp", "UTC", undefined],
  ["2024-01-01T00:00:00+02:00", "timestamp", "Asia/Tokyo", "2023-12-31T22:00:00.000000Z"],
  ["2024-11-03 01:30:00", "timestamp", "America/Los_Angeles", "2024-11-03T08:30:00.000000Z"],
  ["2024-03-10 02:30:00", "timestamp", "America/Los_Angeles", "2024-03-10T10:30:00.000000Z"],
  ["1850-01-01 00:00:00", "timestamp", "America/Los_Angeles", "1850-01-01T07:52:58.000000Z"],
  ["2024-01-01 00:00:00", "timestamp", "+05:30", "2023-12-31T18:30:00.000000Z"],
])("the partition value %s as %s in %s is %s", (text, type, zone, logged) => {
  expect(partitionValue(text, type, zone)).toBe(logged);
});

describe("logged paths", () => {
  const root = "s3://lake/t";

  test.each([
    ["s3://lake/t/p=a b/f", "p=a%20b/f"],
    ["s3://lake/t/p=a%2Fb/f", "p=a%252Fb/f"],
    ["s3://lake/t/p=a+b/f#1?", "p=a+b/f%231%3F"],
    ["s3://lake/t/p=München/f", "p=München/f"],
    ["s3://lake/t/p=a:b/c:d", "p=a%3Ab/c:d"],
    ["s3://lake/t2/a b", "s3://lake/t2/a%20b"],
  ])("%s is logged as %s", (location, path) => {
    expect([encodePath(root, location), resolvePath(root, path)]).toEqual([path, location]);
  });

  test.each(["p=M%C3%BCnchen/f", "s3a://lake/t/p=München/f", "/t/p=München/f", "../t/./p=München/f"])(
    "%s names the same file",
    (path) => expect(resolvePath(root, path)).toBe("s3://lake/t/p=München/f"),
  );
});
