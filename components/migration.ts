import { ComponentResource, type ComponentResourceOptions } from "@pulumi/pulumi";
import { describeProblem } from "../core/base/errors.js";
import { safeProblem } from "../core/base/references.js";
import { loadManifests } from "../core/project/manifest/load.js";
import { record, searchChannel } from "../providers/common/journal.js";
import { haltRun, programConnections } from "../providers/common/resource.js";
import { allSections } from "../providers/kinds.js";

export interface MigrationArgs {
  /**
   * Manifest files, or folders of them, relative to the folder of `Pulumi.yaml`. A table that leaves them is deleted
   * as its `onDestroy` says.
   * @default "manifests"
   */
  manifests?: string | readonly string[];
}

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
      const sections = await allSections();
      if (searchChannel.hasSubscribers) await Promise.all(sections.map((it) => it.search?.(manifests, connections)));
      else {
        const creators = await Promise.all(sections.map((it) => it.resolve(manifests, connections)));
        for (const create of creators) create(this);
      }
    } catch (error) {
      const problem = safeProblem(error, "the manifests");
      record({ type: "stopped", problem });
      haltRun(name, describeProblem(problem));
    }
    return {};
  }
}
