import { ComponentResource, type ComponentResourceOptions, log } from "@pulumi/pulumi";
import { describeProblem } from "../core/base/errors.js";
import type { Connections } from "../core/catalogs/connections.js";
import { type LoadedManifest, loadManifests } from "../core/project/manifest/load.js";
import { resolveIngestions } from "../core/project/resolve-ingestions.js";
import { resolveTables } from "../core/project/resolve-tables.js";
import { isJournalled, record, safeProblem } from "../providers/common/journal.js";
import { currentStack, haltRun, programConnections } from "../providers/common/resource.js";
import { declareIngestions } from "../providers/ingestion/ingestion.js";
import { resolveProcedures } from "../providers/procedure/procedure.js";
import { declareTables } from "../providers/table/delta-table.js";

export interface MigrationArgs {
  /**
   * Manifest files, or folders of them, relative to the folder of `Pulumi.yaml`. A table that leaves them is deleted
   * as its `onDestroy` says.
   * @default "manifests"
   */
  manifests?: string | readonly string[];
}

/** Finds what one list of the manifests asks for, or throws. What it returns creates the resources. */
type Section = (manifests: LoadedManifest[], connections: Connections) => Promise<(parent: Migration) => void>;

const tables: Section = async (manifests, connections) => {
  const found = await resolveTables(manifests, currentStack(), connections);
  for (const table of found.skipped) {
    record({ type: "skipped", table });
    if (!isJournalled()) log.info(`${table.id} is skipped: ${table.reason}`);
  }
  return (parent) => declareTables(found.tables, connections, parent);
};

const ingestions: Section = async (manifests, connections) => {
  const found = resolveIngestions(manifests);
  return (parent) => declareIngestions(found, connections, parent);
};

const SECTIONS: Section[] = [tables, ingestions, resolveProcedures];

/** Everything that the manifests declare, as resources. */
export class Migration extends ComponentResource {
  constructor(name: string, args: MigrationArgs = {}, options?: ComponentResourceOptions) {
    super("lakeshift:index:Migration", name, {}, options);
    // The program lasts until the outputs are known.
    this.registerOutputs(this.declare(name, [args.manifests ?? "manifests"].flat()));
  }

  /** No resource is created until every section has been checked, so a conflict is found before anything is written. */
  private async declare(name: string, paths: readonly string[]): Promise<object> {
    try {
      const connections = programConnections();
      const manifests = loadManifests(paths, connections.root, connections.variables);
      const creators = await Promise.all(SECTIONS.map((section) => section(manifests, connections)));
      for (const create of creators) create(this);
    } catch (error) {
      const problem = safeProblem(error, "the manifests");
      record({ type: "stopped", problem });
      haltRun(name, describeProblem(problem));
    }
    return {};
  }
}
