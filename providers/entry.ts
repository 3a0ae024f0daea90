// What stored state loads, as `lakeshift/provider`. Old state runs this code, so the name and its exports stay for good.
import "./engine-watch.js";
import { describeProblem, LakeshiftError } from "../core/base/errors.js";
import { projectRoot } from "../core/base/project-root.js";
import { safeProblem } from "../core/base/references.js";
import { Connections } from "../core/catalogs/connections.js";
import { isJournalled, record } from "./common/journal.js";
import type { Envelope, Inputs } from "./common/kind.js";
import type { Review } from "./common/review.js";
import { assertReviewed, PLAN_VARIABLE, type ReviewedPlan, readReviewedPlan } from "./common/reviewed-plan.js";
import { kindOf } from "./kinds.js";

interface Config {
  get(key: string): string | undefined;
}

let config: Config | undefined;
let reviewed: ReviewedPlan | undefined;
const connections = new Connections(projectRoot(), { env: process.env, config: (key) => config?.get(key) });

export async function configure(request: { config: Config }): Promise<void> {
  config = request.config;
}

/** A failed check would stop every other resource too, so a resource's own problem waits for `create` or `update`. */
export async function check(_olds: Inputs, news: Inputs | { halt: string }) {
  return { inputs: news, failures: "halt" in news ? [{ property: "", reason: news.halt }] : [] };
}

/** Nothing ever replaces a resource, since that would run `delete` on a table that stays. */
export async function diff(_id: string, olds: Envelope, news: Inputs): Promise<{ changes: boolean }> {
  return reporting(olds, async () => {
    const kind = await kindOf(olds);
    const renamed = olds.manager.resource !== news.manager.resource || olds.manager.stack !== news.manager.stack;
    return { changes: Boolean(news.problem ?? news.pending) || renamed || kind.changedSettings(olds, news).length > 0 };
  });
}

export async function create(news: Inputs): Promise<{ id: string; outs: Envelope }> {
  return { id: news.manager.resource, outs: await apply(news, undefined) };
}

export async function update(_id: string, olds: Envelope, news: Inputs): Promise<{ outs: Envelope }> {
  return { outs: await apply(news, olds) };
}

/** The resource stays whatever is found: the next `up` repairs it, and `delete` must still run one day. */
export async function read(id: string, olds: Envelope): Promise<{ id: string; props: Envelope }> {
  const name = olds.manager.resource;
  try {
    const { outputs, drift } = await (await kindOf(olds)).read(olds, connections);
    record({ type: "read", kind: olds.kind, name, drift });
    if (!isJournalled()) for (const line of drift) console.log(`${name}: drift: ${line}`);
    return { id, props: storable(outputs) };
  } catch (error) {
    const failure = failed(olds, error);
    // A refresh ends at its first error. A lakeshift command learns of this one from the journal.
    if (isJournalled()) return { id, props: olds };
    throw failure;
  }
}

async function remove(_id: string, olds: Envelope): Promise<void> {
  await reporting(olds, async () => {
    const kind = await kindOf(olds);
    if (process.env[PLAN_VARIABLE]) approve(await kind.remove(olds, connections, true));
    record({ type: "done", review: await kind.remove(olds, connections, false) });
  });
}

export { remove as delete };

async function apply(news: Inputs, olds: Envelope | undefined): Promise<Envelope> {
  let approved: Review | undefined;
  try {
    if (news.problem) throw new LakeshiftError(news.problem);
    const context = {
      connections,
      approve: (review: Review) => {
        approve(review);
        approved = review;
      },
    };
    const { outputs, review } = await (await kindOf(news)).apply(news, olds, context);
    record({ type: "done", review });
    return storable(outputs);
  } catch (error) {
    const failure = failed(news, error);
    const made = approved && (await partialOutputs(news, olds, approved));
    if (!made) throw failure;
    // Given these, Pulumi stores a resource that failed. The next `up` updates it, and a delete finds it.
    const properties = { ...storable(made), __provider: (news as { __provider?: string }).__provider };
    throw Object.assign(failure, { id: news.manager.resource, properties, reasons: [failure.message] });
  }
}

async function partialOutputs(news: Inputs, olds: Envelope | undefined, approved: Review) {
  // The first failure is the one to report. What cannot be seen now is found later by its tag.
  return (await kindOf(news)).partial?.(news, olds, approved, connections).catch(() => undefined);
}

function approve(review: Review): void {
  const file = process.env[PLAN_VARIABLE];
  if (!file) return;
  reviewed ??= readReviewedPlan(file);
  assertReviewed(review, reviewed);
}

async function reporting<T>(resource: Envelope, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw failed(resource, error);
  }
}

/** Pulumi prints an error's stack, and takes one with a `code` or an `id` for its own kind. */
function failed({ kind, manager }: Envelope, error: unknown): Error {
  const problem = safeProblem(error, manager.resource);
  record({ type: "failed", kind, name: manager.resource, problem });
  return Object.assign(new Error(describeProblem(problem)), { stack: "" });
}

/** Pulumi fails on `undefined`, and only after the work is done. */
function storable(outputs: Envelope): Envelope {
  return JSON.parse(JSON.stringify(outputs));
}
