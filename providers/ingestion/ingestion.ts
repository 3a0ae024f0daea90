import type { CustomResourceOptions, Output } from "@pulumi/pulumi";
import pLimit from "p-limit";
import type { Written } from "../../core/base/references.js";
import type { Connections } from "../../core/catalogs/connections.js";
import { ingestionArgumentsSchema } from "../../core/ingest/settings/schema.js";
import type { Ingestion as Settings } from "../../core/ingest/settings/settings.js";
import { validateObject } from "../../core/project/manifest/validate.js";
import { resolveIngestions } from "../../core/project/resolve-ingestions.js";
import { record } from "../common/journal.js";
import type { Section } from "../common/kind.js";
import { LakeshiftResource, managerFor, programConnections, refusedInputs } from "../common/resource.js";
import type { IngestionInputs, IngestionStatus } from "./lifecycle.js";

const planning = pLimit(8);

/** The keys of a manifest's ingestion, and the manifest's `catalog`. The resource's name is the ingestion's. */
export type IngestionArgs = Written<Omit<Settings, "name">>;

/** Arguments that `Migration` has already validated. */
const resolvedArgs = new WeakMap<IngestionArgs, { settings: Settings; connections: Connections }>();

/** Files that are loaded into an Iceberg or Delta table, each exactly once. Deleting it keeps the table and its state. */
export class Ingestion extends LakeshiftResource {
  /** As of the last update. */
  declare readonly status: Output<IngestionStatus>;

  constructor(name: string, args: IngestionArgs, options?: CustomResourceOptions) {
    const resolved = resolvedArgs.get(args);
    const connections = resolved?.connections ?? programConnections();
    const { root, variables } = connections;
    const settings =
      resolved?.settings ??
      validateObject(ingestionArgumentsSchema, { ...args, name }, `Ingestion ${name}`, root, variables);
    const inputs = planning(() => planInputs(settings, connections));
    super("Ingestion", name, ["ingestion", "planned", "status"], inputs, options);
  }
}

export const section: Section = {
  async resolve(manifests, connections) {
    const all = resolveIngestions(manifests);
    return (parent) => {
      for (const settings of all) {
        const args = { from: settings.from };
        resolvedArgs.set(args, { settings, connections });
        new Ingestion(settings.name, args, { parent });
      }
    };
  },
};

async function planInputs(ingestion: Settings, connections: Connections): Promise<IngestionInputs> {
  // A stack without ingestions loads none of their code.
  const { INGESTION_FORMAT, stepOf } = await import("./lifecycle.js");
  const { planIngestion } = await import("../../core/ingest/plan.js");
  const base = { ...INGESTION_FORMAT, manager: managerFor(ingestion.name), ingestion };
  try {
    const plan = await planIngestion(ingestion, connections);
    const inputs = { ...base, planned: plan.total, pending: stepOf(ingestion, plan) };
    record({ type: "planned", inputs, plan });
    return inputs;
  } catch (error) {
    return refusedInputs(base, error, ingestion.name);
  }
}
