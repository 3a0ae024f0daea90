import { createRequire } from "node:module";
import { join } from "node:path";
import type { CustomResourceOptions, Input, Output, Resource } from "@pulumi/pulumi";
import { LakeshiftError } from "../core/base/errors.js";

type Constructor<Args, Outputs = unknown> = new (
  name: string,
  args: Args,
  options?: CustomResourceOptions,
) => Resource & Outputs;

type Named = { name: Output<string> };

/**
 * What LakeAccess uses of its optional peers. They are not installed for the build, because Pulumi downloads the plugin
 * of every provider package that it finds under a project. A test checks these types against the packages' own.
 */
export interface Peers {
  iam: {
    Role: Constructor<{ name: string; assumeRolePolicy: Input<string>; description: string }, Named>;
    RolePolicy: Constructor<{ role: Input<string>; policy: string }, { id: Output<string> }>;
  };
  databricks: {
    StorageCredential: Constructor<
      { name: string; awsIamRole: { roleArn: string }; skipValidation: boolean },
      Named & { awsIamRole: Output<{ externalId: string; unityCatalogIamArn: string } | undefined> }
    >;
    ExternalLocation: Constructor<
      { name: string; url: string; credentialName: Input<string>; skipValidation: boolean; forceUpdate: boolean },
      Named
    >;
    Catalog: Constructor<{ name: string; storageRoot?: string }, Named>;
    Schema: Constructor<{ name: string; catalogName: Input<string> }>;
    Grant: Constructor<{
      principal: string;
      privileges: string[];
      catalog?: Input<string>;
      externalLocation?: Input<string>;
    }>;
  };
}

/** They are the project's dependencies, which a linked lakeshift would not find from its own folder. */
export function loadPeers(projectRoot: string): Peers {
  const require = createRequire(join(projectRoot, "package.json"));
  try {
    return { iam: require("@pulumi/aws").iam, databricks: require("@pulumi/databricks") };
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "MODULE_NOT_FOUND") throw error;
    throw new LakeshiftError({
      code: "PEER_MISSING",
      subject: "LakeAccess",
      reason: "it needs the packages @pulumi/aws and @pulumi/databricks",
      next: `Run \`npm install @pulumi/aws @pulumi/databricks\` in ${projectRoot}.`,
    });
  }
}
