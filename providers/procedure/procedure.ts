import { relative } from "node:path";
import { type CustomResourceOptions, log, type Output, type Resource, runtime } from "@pulumi/pulumi";
import { describeProblem, LakeshiftError } from "../../core/base/errors.js";
import { isLocal } from "../../core/base/location.js";
import type { Connections } from "../../core/catalogs/connections.js";
import type { CatalogSetting } from "../../core/catalogs/schema.js";
import { type ProcedureEntry, procedureSchema } from "../../core/procedures/schema.js";
import type { KnownTable } from "../../core/procedures/translate.js";
import { knownTables } from "../../core/project/known-tables.js";
import { entriesOf, type LoadedManifest } from "../../core/project/manifest/load.js";
import { validateObject } from "../../core/project/manifest/validate.js";
import { isJournalled, record } from "../common/journal.js";
import type { Section } from "../common/kind.js";
import { LakeshiftResource, managerFor, programConnections, refusedInputs } from "../common/resource.js";
import type { Declared, ProcedureInputs } from "./lifecycle.js";

type Tables = Record<string, KnownTable>;

/** The keys of a manifest's procedure entry. */
export type ProcedureArgs = Omit<ProcedureEntry, "id" | "database"> & {
  /** The tables' new names, by the names that the procedures use. `Migration` takes them from the manifests. */
  tables?: Tables;
};

/** Arguments that `Migration` has already validated. */
const resolvedArgs = new WeakMap<ProcedureArgs, { procedure: Declared; connections: Connections }>();

/** Stored procedures, translated to PySpark modules in a folder or a bucket. Deleting it keeps the files. */
export class Procedure extends LakeshiftResource {
  /** A digest of each module, by its name. */
  declare readonly modules: Output<Record<string, string>>;

  constructor(name: string, args: ProcedureArgs, options?: CustomResourceOptions) {
    const resolved = resolvedArgs.get(args);
    const connections = resolved?.connections ?? programConnections();
    const { root, variables } = connections;
    const { tables = {}, ...entry } = args;
    const procedure =
      resolved?.procedure ??
      declaredOf(validateObject(procedureSchema, entry, `Procedure ${name}`, root, variables), root);
    super(
      "Procedure",
      name,
      ["procedure", "tables", "modules", "manual"],
      planInputs(name, procedure, tables, connections),
      options,
    );
  }
}

function declaredOf(
  { id: _id, from, to, ddl, ...rest }: ProcedureEntry,
  root: string,
  catalog?: CatalogSetting,
): Declared {
  const portable = (path: string) => (isLocal(path) ? relative(root, path) || "." : path);
  return { ...rest, from: portable(from), to: portable(to), ddl: ddl?.map(portable), catalog };
}

export const section: Section = { resolve: resolveProcedures };

async function resolveProcedures(
  manifests: readonly LoadedManifest[],
  connections: Connections,
): Promise<(parent: Resource) => void> {
  const places = new Map<string, string>();
  const entries = entriesOf(manifests, "procedures").map(({ value, catalog, place }) => {
    const procedure = declaredOf(value, connections.root, catalog);
    const name = `procedure:${value.id ?? procedure.from}`.replaceAll("::", "%3A%3A");
    if (places.has(name)) {
      const reason = `these procedures are declared twice, at ${places.get(name)} and ${place}`;
      throw new LakeshiftError({
        code: "SOURCE_DECLARED_TWICE",
        subject: procedure.from,
        reason,
        next: "Delete one entry, or give it an id.",
      });
    }
    places.set(name, place);
    return { name, procedure };
  });
  const tablesFor = entries.length > 0 ? await knownTables(manifests, connections) : undefined;
  return (parent) => {
    for (const { name, procedure } of entries) {
      const args = { from: procedure.from, to: procedure.to, tables: tablesFor?.(procedure.database) };
      resolvedArgs.set(args, { procedure, connections });
      new Procedure(name, args, { parent });
    }
  };
}

async function planInputs(
  name: string,
  procedure: Declared,
  all: Tables,
  connections: Connections,
): Promise<ProcedureInputs> {
  // A stack without procedures does not load the translator.
  const { PROCEDURE_FORMAT, planProcedure, stepsOf } = await import("./lifecycle.js");
  const base = { ...PROCEDURE_FORMAT, manager: managerFor(name), procedure };
  try {
    const { plan, files, modules, manual, problem } = await planProcedure(procedure, all, connections);
    const used = new Set(plan.procedures.flatMap(({ tables }) => [...tables.read, ...tables.written]));
    const code = Object.values(files).join("\n");
    const tables = Object.entries(all).flatMap(([key, table]) =>
      used.has(table.to) ? [[key, table]] : code.includes(table.to) ? [[key, { to: table.to }]] : [],
    );
    const pending = stepsOf(plan).join("; ") || problem?.reason;
    const inputs = { ...base, tables: Object.fromEntries(tables), modules, manual, pending };
    // A syntax error fails a preview at once, and an update only after the other routines are written.
    record({ type: "planned", inputs: runtime.isDryRun() ? { ...inputs, problem } : inputs, plan });
    const notes = [
      ...(problem ? [describeProblem(problem)] : []),
      ...plan.warnings,
      ...plan.procedures.flatMap((it) => it.warnings),
    ];
    if (pending && !isJournalled()) for (const note of notes) log.warn(note);
    return inputs;
  } catch (error) {
    return refusedInputs(base, error, procedure.from);
  }
}
