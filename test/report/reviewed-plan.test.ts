import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { Risk } from "../../providers/common/review.js";
import { assertReviewed, readReviewedPlan } from "../../providers/common/reviewed-plan.js";
import { risk } from "../../providers/table/risks.js";
import { scratch } from "../support/paths.js";

const review = (risks: Risk[]) => ({
  ...{ kind: "table", name: "t", title: "t", summary: "", routine: false, warnings: [], fingerprint: "f" },
  risks: risks.map((it) => ({ ...it, message: "in other words" })),
});

function planOf(risks: object[]) {
  const file = join(scratch(), "plan.json");
  writeFileSync(file, JSON.stringify({ formatVersion: 1, command: "preview", resources: [{ ...review([]), risks }] }));
  return readReviewedPlan(file);
}

const files = { files: 1200, bytes: 12_345_678, first: ["a", "b", "c"] };

test("a plan shows a risk by its code and its fields, in whatever words", () => {
  const plan = planOf([risk("FILES_REMOVED", files)]);
  assertReviewed(review([risk("FILES_REMOVED", files)]), plan);
  for (const unseen of [risk("FILES_REPLACED", files), risk("FILES_REMOVED", { ...files, bytes: files.bytes + 1 })]) {
    expect(() => assertReviewed(review([unseen]), plan)).toThrow("PLAN_NOT_REVIEWED");
  }
});

test("a plan without codes shows a risk by the sentence of its time, whatever today's is", () => {
  const stored: [Risk, string][] = [
    [risk("FILES_REMOVED", files), "removes 1,200 files (12.3 MB): a, b, c and 1,197 more"],
    [risk("VACUUMED", { files: 1, bytes: 1000, first: ["a"] }), "deletes 1 file (1.0 kB): a"],
    [risk("FILES_ABANDONED", { files: 2, first: "/t/a" }), "The rows of 2 source files are given up, such as /t/a."],
    [risk("OUTSIDE_ROOT", { folders: 4, first: ["/a", "/b", "/c"] }), "has files in /a, /b, /c and 1 more"],
    [risk("LOG_REBUILT", { location: "/t" }), "/t has no log, so a new history starts at version 0"],
    [risk("LEFT_TO_ANOTHER", {}), "is forgotten, and left as it is: the log is now managed by no stack"],
    [risk("FORGOTTEN", {}), "is forgotten, and left as it is"],
  ];
  for (const [shown, message] of stored) {
    const plan = planOf([{ kind: shown.kind, message }]);
    assertReviewed(review([shown]), plan);
    for (const [other] of stored.filter(([it]) => it !== shown)) {
      expect(() => assertReviewed(review([other]), plan)).toThrow("PLAN_NOT_REVIEWED");
    }
  }
});
