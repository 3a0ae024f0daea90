import { readFileSync } from "node:fs";
import { digestOf } from "../../core/base/digest.js";
import { LakeshiftError, messageOf } from "../../core/base/errors.js";
import { decodeText } from "../../core/base/text.js";
import type { Review, Risk } from "./review.js";
import { isUncodedFormOf } from "./uncoded-risks.js";

/** The version of the JSON report, which users keep between a preview and `up --plan`. */
export const REPORT_VERSION = 1;

/** Names the reviewed plan's file to the provider's process. */
export const PLAN_VARIABLE = "LAKESHIFT_REVIEWED_PLAN";

export interface ReviewedPlan {
  stack: string;
  reviews: Map<string, Review>;
}

export function readReviewedPlan(file: string): ReviewedPlan {
  try {
    const { formatVersion, command, stack, resources } = JSON.parse(decodeText(readFileSync(file), file));
    if (formatVersion > REPORT_VERSION) throw new Error("a newer lakeshift wrote it");
    const isReview = (item: Partial<Review> | null) =>
      typeof item?.fingerprint === "string" && Array.isArray(item.risks);
    if (command !== "preview" || !Array.isArray(resources) || !resources.every(isReview)) {
      throw new Error("it is not the report of a preview");
    }
    return { stack, reviews: new Map(resources.map((review: Review) => [keyOf(review), review])) };
  } catch (error) {
    throw new LakeshiftError({
      code: "PLAN_INVALID",
      subject: file,
      reason: `this plan cannot be used: ${messageOf(error)}`,
      next: "Make one with this lakeshift: lakeshift preview --json > plan.json",
    });
  }
}

export function assertReviewed(review: Review, plan: ReviewedPlan): void {
  const reason = departure(review, plan.reviews.get(keyOf(review)));
  if (!reason) return;
  const next = "It was left as it is. Preview again, review that plan, and apply it.";
  throw new LakeshiftError({
    code: "PLAN_NOT_REVIEWED",
    subject: review.title,
    reason: `it differs from the review, as ${reason}`,
    next,
  });
}

export function keyOf({ kind, name }: Pick<Review, "kind" | "name">): string {
  return `${kind} ${name}`;
}

function departure(review: Review, reviewed: Review | undefined): string | undefined {
  if (!reviewed) return "the plan does not hold this resource";
  const unseen = review.risks
    .filter((risk) => !reviewed.risks.some((shown) => shows(shown, risk)))
    .map((it) => it.message);
  if (unseen.length > 0) return `the plan did not show this: ${unseen.join("; ")}`;
  if (review.fingerprint === reviewed.fingerprint) return undefined;
  return "its settings, its columns or its phase are not those that were reviewed";
}

function shows(shown: Partial<Risk> | null, risk: Risk): boolean {
  if (shown?.code === undefined) return isUncodedFormOf(String(shown?.message), risk);
  return shown.code === risk.code && digestOf(shown.fields) === digestOf(risk.fields);
}
