import { expect, test } from "vitest";
import { convertTable } from "../../core/sync/convert-table.js";
import { newTable, pathsOf, refusal } from "./support.js";

const batch = (...names: string[]) =>
  ["v1", ...names.map((name) => JSON.stringify({ path: `file:///moved/${name}`, action: "add" }))].join("\n");

test("a streaming sink's files are those of its newest compaction and the batches after it", async () => {
  const location = newTable({
    ...{ early: [1], ninth: [2], tenth: [3], "of-a-failed-try": [3] },
    "_spark_metadata/7": batch("early"),
    "_spark_metadata/9.compact": batch("early", "ninth"),
    "_spark_metadata/10": batch("tenth"),
  });
  await convertTable({ location });
  expect(pathsOf(location, 0)).toEqual(["early", "ninth", "tenth"]);
});

test("a sink's batch that is cut short refuses the table", async () => {
  const location = newTable({ a: [1], b: [2], "_spark_metadata/0": batch("a", "b").slice(0, -5) });
  expect((await refusal(convertTable({ location }))).code).toBe("STREAMING_LOG_DAMAGED");
});

test("a Databricks commit whose marker is cut short never finished", async () => {
  const location = newTable({
    "part-0-tid-1-a.parquet": [1],
    "part-0-tid-2-a.parquet": [1],
    _committed_1: '{"added":["part-0-tid-1-a.parquet"],"removed":[]}',
    _committed_2: '{"added":["part-0-ti',
  });
  await convertTable({ location });
  expect(pathsOf(location, 0)).toEqual(["part-0-tid-1-a.parquet"]);
});
