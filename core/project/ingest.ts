import { createHash } from "node:crypto";
import { projectRoot } from "../base/project-root.js";
import { Connections } from "../catalogs/connections.js";
import { type IngestOptions, type IngestResult, runIngestion } from "../ingest/ingest.js";
import { ingestionArgumentsSchema } from "../ingest/settings/schema.js";
import { type Ingestion, tableFormatOf, tableTitle } from "../ingest/settings/settings.js";
import { validateObject } from "./manifest/validate.js";

/** Loads the files that the table does not hold yet. A bad file is reported in the result; any other failure throws. */
export async function ingest({ state, onProgress, ...settings }: IngestOptions): Promise<IngestResult> {
  const connections = localConnections();
  const ingestion = toIngestion(settings, "ingest", process.cwd(), connections);
  return runIngestion(ingestion, connections, { state, onProgress, trigger: "library" });
}

export function localConnections(): Connections {
  return new Connections(projectRoot(), { env: process.env, config: () => undefined });
}

/** Validates settings that do not come from a manifest. Without a name, the same source and table get the same one. */
export function toIngestion(settings: object, place: string, folder: string, { variables }: Connections): Ingestion {
  const given = JSON.parse(JSON.stringify(settings));
  const ingestion = validateObject(ingestionArgumentsSchema, { name: "unnamed", ...given }, place, folder, variables);
  if (given.name) return ingestion;
  const { from, to, location, icebergCatalog } = ingestion;
  const identity = JSON.stringify([
    from.location,
    to?.toLowerCase() ?? location,
    tableFormatOf(ingestion),
    icebergCatalog,
  ]);
  const stem = String(
    tableTitle(ingestion)
      .match(/[a-z0-9]\w*/gi)
      ?.at(-1) ?? "load",
  ).slice(0, 80);
  return { ...ingestion, name: `${stem}-${createHash("sha256").update(identity).digest("hex").slice(0, 8)}` };
}
