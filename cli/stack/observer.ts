import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { EngineEvent, StepEventMetadata } from "@pulumi/pulumi/automation/index.js";
import type { Problem } from "../../core/base/errors.js";
import type { OnProgress } from "../../core/base/progress.js";
import type { SkippedTable } from "../../core/sources/types.js";
import { type JournalEntry, journalChannel } from "../../providers/common/journal.js";
import type { Candidate, Envelope, Inputs } from "../../providers/common/kind.js";
import { TYPE_PREFIX } from "../../providers/common/resource.js";
import type { Review } from "../../providers/common/review.js";
import { keyOf } from "../../providers/common/reviewed-plan.js";
import { isBookkeeping } from "./workspace.js";

/** All that is known about one of our resources in this run. */
export interface Observed {
  /** Pulumi's operation. Absent if the engine never came to the resource. */
  op?: string;
  olds?: Envelope;
  news?: Inputs;
  plan?: unknown;
  done?: Review;
  problem?: Problem;
  drift?: string[];
  /** Pulumi forgets the resource, and does not ask its provider to delete it. */
  retained?: boolean;
}

/** Follows a run through the engine's events and the journal. */
export class Observer {
  readonly resources = new Map<string, Observed>();
  /** The changes to resources that are not lakeshift's. */
  readonly others = new Map<string, StepEventMetadata>();
  readonly skipped = new Map<string, SkippedTable>();
  readonly candidates: Candidate[] = [];
  stopped?: Problem;
  /** Whether any resource has the option `protect` or `retainOnDelete`. */
  sparesResources = false;

  private readonly errors: { urn?: string; message: string }[] = [];
  private readonly failed = new Set<string>();
  private unread = Buffer.alloc(0);
  private planned = 0;
  private applied = 0;

  constructor(private readonly onProgress: OnProgress) {}

  /** Follows the work, which must give the provider's process the name of the journal's file. */
  async follow(work: (journalFile: string) => Promise<unknown>): Promise<void> {
    const folder = mkdtempSync(join(tmpdir(), "lakeshift-run-"));
    const removeFolder = () => rmSync(folder, { recursive: true, force: true });
    const file = join(folder, "journal.jsonl");
    const journal = openSync(file, "w+");
    const timer = setInterval(() => this.readJournal(journal), 200);
    const listener = (entry: unknown) => this.note(entry as JournalEntry);
    journalChannel.subscribe(listener);
    process.once("exit", removeFolder);
    try {
      await work(file);
    } finally {
      process.off("exit", removeFolder);
      journalChannel.unsubscribe(listener);
      clearInterval(timer);
      removeFolder();
      this.readJournal(journal);
      closeSync(journal);
    }
  }

  /** Whether a change is missing from the report. An older copy of lakeshift records its plans where this does not look. */
  get missesPlans(): boolean {
    const changes = [...this.resources.values()].filter(({ op }) => op === "create" || op === "update");
    return changes.some(({ news }) => news === undefined);
  }

  /** The engine's errors that the journal does not explain. */
  get diagnostics(): string[] {
    const isExplained = (urn = "") => urn.includes(TYPE_PREFIX) && this.failed.has(urn.split("::").slice(3).join("::"));
    return this.errors.filter(({ urn }) => !isExplained(urn)).map(({ message }) => message.trim());
  }

  readonly onEvent = ({ resourcePreEvent, diagnosticEvent }: EngineEvent): void => {
    if (diagnosticEvent?.severity === "error" && !/^(update|preview) failed\s*$/.test(diagnosticEvent.message)) {
      this.errors.push(diagnosticEvent);
    }
    const step = resourcePreEvent?.metadata;
    const options = step?.new ?? step?.old;
    this.sparesResources ||= Boolean(options?.protect || options?.retainOnDelete);
    if (!step || isBookkeeping(step.type)) return;
    if (!step.type.startsWith(TYPE_PREFIX)) {
      if (!["same", "read", "refresh"].includes(step.op)) this.others.set(step.urn, step);
      return;
    }
    const olds = step.old?.outputs as Envelope | undefined;
    const { kind, manager } = (step.new?.inputs ?? olds) as Envelope;
    Object.assign(this.at(kind, manager.resource), { op: step.op, olds, retained: options?.retainOnDelete });
  };

  private at(kind: string, name: string): Observed {
    const key = keyOf({ kind, name });
    const observed = this.resources.get(key) ?? {};
    this.resources.set(key, observed);
    return observed;
  }

  /** A read from a descriptor goes on from where the last one ended. */
  private readJournal(journal: number): void {
    const bytes = Buffer.concat([this.unread, readFileSync(journal)]);
    const end = bytes.lastIndexOf("\n") + 1;
    this.unread = bytes.subarray(end);
    for (const line of bytes.toString("utf8", 0, end).split("\n")) if (line) this.note(JSON.parse(line));
  }

  private note(entry: JournalEntry): void {
    switch (entry.type) {
      case "planned": {
        const { inputs: news, plan } = entry;
        Object.assign(this.at(news.kind, news.manager.resource), { news, plan, problem: news.problem });
        this.onProgress({ subject: news.manager.resource, step: "planned", done: ++this.planned });
        break;
      }
      case "done":
        this.at(entry.review.kind, entry.review.name).done = entry.review;
        this.onProgress({ subject: entry.review.title, step: "applied", done: ++this.applied });
        break;
      case "failed":
        // The program's own account of a problem lists every file; the one that went through Pulumi is cut.
        this.at(entry.kind, entry.name).problem ??= entry.problem;
        this.failed.add(entry.name);
        break;
      case "read":
        this.at(entry.kind, entry.name).drift = entry.drift;
        break;
      case "candidate":
        this.candidates.push(entry.candidate);
        break;
      case "skipped":
        this.skipped.set(entry.table.id, entry.table);
        break;
      case "stopped":
        this.stopped ??= entry.problem;
        break;
      case "progress":
        this.onProgress(entry.progress);
    }
  }
}
