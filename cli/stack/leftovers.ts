import pLimit from "p-limit";
import type { Problem } from "../../core/base/errors.js";
import { safeProblem } from "../../core/base/references.js";
import type { Connections } from "../../core/catalogs/connections.js";
import { searchChannel } from "../../providers/common/journal.js";
import type { Candidate, Envelope } from "../../providers/common/kind.js";
import { keyOf } from "../../providers/common/reviewed-plan.js";
import { kindOf } from "../../providers/kinds.js";
import type { Report, ReportedResource } from "../report/report.js";
import { Observer } from "./observer.js";
import { blankReview } from "./outcomes.js";
import { engineFailure } from "./workspace.js";

const REMOVALS_AT_ONCE = 32;
const SPARED =
  "no resource holds it, and it stays, as the program uses protect or retainOnDelete. To delete it, run up first";

export interface Search {
  candidates: Candidate[];
  /** Why there may be others. */
  failure?: Problem;
  /** The program protects or retains resources, and without them Pulumi cannot say which. */
  sparesResources?: boolean;
}

/** A process can load the program only once, and on a terminal `destroy` follows its own dry run. */
let searched: Search | undefined;

/** Pulumi destroys without running the program, so a preview asks it what may be left. Its failure stops no destroy. */
export async function searchForLeftovers(
  stack: string,
  preview: (searcher: Observer) => Promise<void>,
): Promise<Search> {
  if (searched) return searched;
  const searcher = new Observer(() => {});
  const subscriber = () => {};
  searchChannel.subscribe(subscriber);
  const failure = await preview(searcher).then(
    () => undefined,
    (error) => searcher.stopped ?? safeProblem(engineFailure(error, stack, searcher.diagnostics), stack),
  );
  searchChannel.unsubscribe(subscriber);
  const { sparesResources, resources } = searcher;
  // A program that ended early may not have come to whatever says to keep a table.
  const candidates = failure ? [] : searcher.candidates;
  searched = {
    candidates,
    sparesResources,
    failure: failure ?? [...resources.values()].find((it) => it.problem)?.problem,
  };
  return searched;
}

/**
 * Names what carries the stack's tag and is held by no resource of the run. If it is declared, it is deleted as its
 * resource would be. The run must have come to every resource, or one of those might hold it.
 */
export async function removeLeftovers(
  { candidates, failure, sparesResources }: Search,
  run: Observer,
  { dryRun, stopping }: { dryRun: boolean; stopping: AbortSignal },
  connections: Connections,
): Promise<Pick<Report, "resources" | "skipped">> {
  const resources: ReportedResource[] = [];
  const skipped: Report["skipped"] = [];
  if (failure) {
    const reason = `they could not all be looked for: ${failure.subject}: ${failure.reason} [${failure.code}]`;
    skipped.push({ id: "Tables with this stack's tag that no resource holds", reason });
  }
  await pLimit(REMOVALS_AT_ONCE).map(await withoutHeld(candidates, run), async (candidate) => {
    const { outputs } = candidate;
    const kind = await kindOf(outputs);
    const title = kind.titleOf(outputs);
    if (stopping.aborted) return;
    try {
      const verdict = await kind.leftover?.(candidate, connections);
      if (typeof verdict === "object") skipped.push({ id: title, reason: verdict.stays });
      if (verdict !== "remove") return;
      if (sparesResources) skipped.push({ id: title, reason: SPARED });
      else resources.push({ ...(await kind.remove(outputs, connections, dryRun)), change: "delete", drift: [] });
    } catch (error) {
      const review = { ...blankReview(outputs.kind, outputs.manager.resource), title };
      resources.push({ ...review, change: "delete", drift: [], problem: safeProblem(error, title) });
    }
  });
  return { resources, skipped: skipped.sort((a, b) => (a.id < b.id ? -1 : 1)) };
}

/** A resource holds a candidate that has its name or its title. Of two candidates for one thing, a declared one counts. */
async function withoutHeld(candidates: readonly Candidate[], run: Observer): Promise<Candidate[]> {
  if (candidates.length === 0) return [];
  const keysOf = async (resource: Envelope) => {
    const title = (await kindOf(resource).catch(() => undefined))?.titleOf(resource);
    return [resource.manager.resource, title ?? []].flat().map((name) => keyOf({ kind: resource.kind, name }));
  };
  const resources = [...run.resources.values()].flatMap(({ olds, news }) => [olds ?? [], news ?? []].flat());
  const held = new Set((await Promise.all(resources.map(keysOf))).flat());
  const free: Candidate[] = [];
  for (const candidate of candidates.toSorted((a, b) => Number(b.declared) - Number(a.declared))) {
    const keys = await keysOf(candidate.outputs);
    if (!keys.some((key) => held.has(key))) free.push(candidate);
    for (const key of keys) held.add(key);
  }
  return free;
}
