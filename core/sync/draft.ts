import type { Metadata, Protocol } from "../delta/actions.js";
import type { RowGroupLayout } from "../delta/checkpoint-write.js";
import { catalogProperties } from "../delta/properties.js";
import { readTableLog, type TableLog } from "../delta/table-log.js";
import type { WantedEntry } from "../registry/register.js";
import type { Spool } from "../storage/spool.js";
import { type TableContext, tableContext } from "./context.js";
import { guardLog } from "./guards.js";
import { draftSettled } from "./handed-over.js";
import { draftMirror } from "./mirror.js";
import type { ManagedOptions } from "./options.js";
import type { TablePlan } from "./plan.js";
import { settingWarnings } from "./warnings.js";

/** What a run would do to the table. It writes nothing, and throws if the table is refused. */
export async function planTable(options: ManagedOptions): Promise<TablePlan> {
  const draft = await draftTable(tableContext(options), false);
  draft.close();
  return draft.plan;
}

export function isEmptyPlan({ action, registration }: TablePlan): boolean {
  return action === "none" && (registration?.action ?? "none") === "none";
}

/** The caller must close the draft. */
export async function draftTable(context: TableContext, forCommit: boolean): Promise<Draft> {
  const registrar = await registrarOf(context);
  const log = await readTableLog(context.storage, context.root);
  guardLog(context, log);
  const draft = await (!log || log.phase === "mirroring"
    ? draftMirror(context, log, forCommit)
    : draftSettled(context, log));
  draft.plan.warnings.push(...settingWarnings(context, draft.plan));
  if (!registrar) return draft;
  try {
    draft.plan.target = context.options.to;
    draft.plan.registration = await registrar.plan(draft.plan);
    return draft;
  } catch (error) {
    draft.close();
    throw error;
  }
}

/** Plans and makes the table's catalog entry. Undefined for a table with no target, which loads no catalog code. */
export async function registrarOf({ options, root, id, storage }: TableContext) {
  const { to: name, comment, grants, owner, manager, takeOver, previousName } = options;
  if (name === undefined) return undefined;
  const [{ catalogFor }, { planRegistration, register }] = await Promise.all([
    import("../catalogs/open.js"),
    import("../registry/register.js"),
  ]);
  const catalog = catalogFor(root, options.catalog);
  const properties = catalogProperties(options.properties);
  const wanted = ({ schema, partitionBy }: TablePlan): WantedEntry => ({
    ...{ name, location: root, schema, partitionBy, source: id },
    ...{ comment, properties, grants, owner, manager, takeOver, previousName },
  });
  return {
    plan: (plan: TablePlan) => planRegistration(catalog, wanted(plan), storage),
    register: (plan: TablePlan) => register(catalog, wanted(plan), storage),
  };
}

/** A plan, with the commit that carries it out. */
export interface Draft {
  plan: TablePlan;
  log?: TableLog;
  /** Absent when the plan's action is `none`. */
  commit?: Commit;
  /** Frees the spools. */
  close(): void;
}

export interface Commit {
  version: number;
  metadata: Metadata;
  /** Only when it changes. */
  protocol?: Protocol;
  /** The lines that add and remove files. */
  files: Spool[];
  /** For a first commit, its files as a checkpoint's row groups. */
  checkpoint?: { body: Spool; layouts: RowGroupLayout[] };
}
