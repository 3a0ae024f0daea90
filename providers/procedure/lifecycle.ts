import { createHash } from "node:crypto";
import pLimit from "p-limit";
import { digestOf } from "../../core/base/digest.js";
import { hasCode, LakeshiftError } from "../../core/base/errors.js";
import { normalizeLocation } from "../../core/base/location.js";
import { counted } from "../../core/base/units.js";
import type { Connections } from "../../core/catalogs/connections.js";
import type { CatalogSetting } from "../../core/catalogs/schema.js";
import type { ProcedureReport } from "../../core/procedures/report/describe.js";
import type { ProcedureEntry } from "../../core/procedures/schema.js";
import { type KnownTable, supportFiles, translateFiles, writeFiles } from "../../core/procedures/translate.js";
import type { Context, Envelope, Inputs, Kind } from "../common/kind.js";
import { changedKeys, defineRisks, firstFew, type Review, settingsStep } from "../common/review.js";

export const PROCEDURE_FORMAT = { kind: "procedure", formatVersion: 1 };

/** Paths on disk are relative to the project, so that another checkout is no change. */
export type Declared = Omit<ProcedureEntry, "id"> & { catalog?: CatalogSetting };
type Digests = Record<string, string>;

export interface ProcedureInputs extends Inputs {
  procedure: Declared;
  /** Those of the manifests' tables that the translation depends on. */
  tables?: Record<string, KnownTable>;
  /** A digest of each module. Pulumi's own preview shows nothing but a diff of inputs. */
  modules?: Digests;
  manual?: string[];
}

interface ProcedureOutputs extends Envelope {
  procedure: Declared;
  modules: Digests;
  /** The files that this resource wrote and that no other shares. */
  written: Digests;
}

interface Plan {
  procedures: ProcedureReport[];
  warnings: string[];
  /** Of the routines' own files, as they should be. */
  wanted: Digests;
  /** Of the files at the target that differ, the runtime included. Empty for one that is missing. */
  differing: Digests;
}

const digest = (content: string | Buffer) => createHash("sha256").update(content).digest("hex").slice(0, 16);

const risk = defineRisks({
  MANUAL_WORK: [
    "manual",
    (at: { routine: string; file: string; line: number; construct: string }) =>
      `${at.routine}, ${at.file}:${at.line}: ${at.construct}.`,
  ],
  EDITS_OVERWRITTEN: [
    "removed",
    ({ files }: { files: string[] }) => `overwrites ${firstFew(files)}, which someone else wrote or edited`,
  ],
  MODULES_LEFT: [
    "deletion",
    ({ folder }: { folder: string }) => `the modules stay in ${folder}, and are no longer updated`,
  ],
});

const manualOf = (procedures: ProcedureReport[]) =>
  procedures.flatMap(({ name: routine, manual }) =>
    manual.map(({ file, line, construct, advice }) => risk("MANUAL_WORK", { routine, file, line, construct }, advice)),
  );

function targetOf({ to, catalog }: Declared, connections: Connections) {
  return { folder: normalizeLocation(to, connections.root), storage: connections.storage(catalog) };
}

/** The files at the target whose content is not as expected. */
async function differingFiles(procedure: Declared, expected: Digests, connections: Connections): Promise<Digests> {
  const { folder, storage } = targetOf(procedure, connections);
  const found = await pLimit(16).map(Object.keys(expected), async (path) => {
    const content = await storage
      .read(`${folder}/${path}`)
      .catch((error: unknown) => (hasCode(error, "FILE_NOT_FOUND") ? undefined : Promise.reject(error)));
    return [path, content ? digest(content) : ""] as const;
  });
  return Object.fromEntries(found.filter(([path, it]) => it !== expected[path]));
}

export async function planProcedure(procedure: Declared, tables: ProcedureInputs["tables"], connections: Connections) {
  const { from, ddl, encoding } = procedure;
  const { translations, problems, warnings } = translateFiles({
    files: [from],
    ddl,
    encoding,
    tables,
    root: connections.root,
  });
  const own: Record<string, string> = Object.assign({}, ...translations.map((it) => it.files));
  const files = translations.length > 0 ? { ...supportFiles(), ...own } : {};
  const digests = (texts: Record<string, string>) =>
    Object.fromEntries(Object.entries(texts).map(([path, text]) => [path, digest(text)]));
  const procedures = translations.map(({ report }) => report);
  const plan: Plan = {
    procedures,
    warnings,
    wanted: digests(own),
    differing: await differingFiles(procedure, digests(files), connections),
  };
  const modules = Object.fromEntries(procedures.map(({ module }) => [module, plan.wanted[`${module}.py`] ?? ""]));
  const [first, ...others] = problems;
  const problem = first && {
    code: first.code,
    subject: first.subject,
    reason: first.reason,
    next: first.next,
    files: others.map((it) => ({ location: it.subject, reason: it.reason })),
  };
  return { plan, files, modules, manual: manualOf(procedures).map(({ message }) => message), problem };
}

/** What the plan writes, in words. */
export function stepsOf({ procedures, differing }: Plan): string[] {
  const modules = procedures.map(({ module }) => module).filter((it) => `${it}.py` in differing);
  const [fresh, changed] = [
    modules.filter((it) => !differing[`${it}.py`]),
    modules.filter((it) => differing[`${it}.py`]),
  ];
  const steps = [
    fresh.length > 0 && `translate ${firstFew(fresh, fresh.length, 10)}`,
    changed.length > 0 && `change ${firstFew(changed, changed.length, 10)}`,
  ];
  const others = Object.keys(differing).length;
  return modules.length === 0 && others > 0
    ? [`update ${counted(others, "supporting file")}`]
    : steps.filter((it) => it !== false);
}

const isMoved = (olds: ProcedureOutputs, news: ProcedureInputs) => olds.procedure.to !== news.procedure.to;

function changedSettings(olds: ProcedureOutputs, news: ProcedureInputs): string[] {
  const changed = changedKeys(olds.procedure, news.procedure);
  return digestOf(olds.modules) === digestOf(news.modules) ? changed : [...changed, "modules"];
}

function review(news: ProcedureInputs, olds: ProcedureOutputs | undefined, plan: Plan | undefined): Review {
  const identity = { kind: news.kind, name: news.manager.resource, title: news.procedure.from, routine: false };
  if (!plan) return { ...identity, summary: "", risks: [], warnings: [], fingerprint: "" };
  const gone = Object.keys(olds?.modules ?? {}).filter((module) => !(`${module}.py` in plan.wanted));
  const settings = olds ? changedSettings(olds, news).filter((it) => it !== "modules") : [];
  const steps = [...stepsOf(plan), ...(gone.length > 0 ? [`delete ${firstFew(gone)}`] : []), ...settingsStep(settings)];
  const edited = Object.entries(plan.differing).flatMap(([path, found]) =>
    found && path in plan.wanted && found !== olds?.written[path] ? path : [],
  );
  const manual = manualOf(plan.procedures);
  const risks = [
    ...(steps.length > 0 ? manual : []),
    ...(edited.length > 0 ? [risk("EDITS_OVERWRITTEN", { files: edited })] : []),
  ];
  const warnings = [
    ...plan.warnings.map((message) => ({ code: "TEXT_ENCODING", message })),
    ...plan.procedures.flatMap(({ name, warnings }) =>
      warnings.map((it) => ({ code: "WRITES_MIRRORING_TABLE", message: `${name}: ${it}` })),
    ),
    ...(steps.length > 0 ? [] : manual).map(({ message }) => ({ code: "MANUAL_INTERVENTION", message })),
  ];
  return {
    ...identity,
    summary: steps.join("; ") || "no change",
    risks,
    warnings,
    fingerprint: digestOf([news.procedure, plan.wanted]),
    detail: { procedures: plan.procedures },
  };
}

/** Deletes those of the files that are still as they were written. */
async function deleteOwn(procedure: Declared, files: Digests, connections: Connections): Promise<void> {
  const { folder, storage } = targetOf(procedure, connections);
  const edited = await differingFiles(procedure, files, connections);
  await storage.delete(Object.keys(files).flatMap((path) => (path in edited ? [] : `${folder}/${path}`)));
}

async function apply(news: ProcedureInputs, olds: ProcedureOutputs | undefined, { connections, approve }: Context) {
  const { procedure, manager } = news;
  const { plan, files, modules, problem } = await planProcedure(procedure, news.tables, connections);
  const planned = review(news, olds, plan);
  approve(planned);
  const { folder, storage } = targetOf(procedure, connections);
  await writeFiles(
    storage,
    folder,
    Object.fromEntries(Object.entries(files).filter(([path]) => path in plan.differing)),
  );
  // A routine that could not be read is not gone, so nothing is deleted.
  if (problem) throw new LakeshiftError(problem);
  if (olds)
    await deleteOwn(
      olds.procedure,
      Object.fromEntries(
        Object.entries(olds.written).filter(([path]) => isMoved(olds, news) || !(path in plan.wanted)),
      ),
      connections,
    );
  return { outputs: { ...PROCEDURE_FORMAT, manager, procedure, modules, written: plan.wanted }, review: planned };
}

export const kind: Kind<ProcedureInputs, ProcedureOutputs, Plan> = {
  formatVersion: PROCEDURE_FORMAT.formatVersion,
  titleOf: ({ procedure }) => procedure.from,
  changedSettings,
  review,
  apply,
  // Jobs may still import the modules, and a renamed resource has just written the same files.
  remove: async ({ kind, manager, procedure }) => ({
    ...{ kind, name: manager.resource, title: procedure.from, summary: "forget", routine: false, warnings: [] },
    risks: [risk("MODULES_LEFT", { folder: procedure.to })],
    fingerprint: digestOf(procedure),
  }),
  async read(olds, connections) {
    const differing = await differingFiles(olds.procedure, olds.written, connections);
    return {
      outputs: olds,
      drift: Object.entries(differing).map(([path, found]) => `${path} ${found ? "was edited" : "is gone"}`),
    };
  },
};
