import { z } from "zod";
import { address, exactlyOneOf, secret, text } from "../base/settings-schema.js";

export const glueKeys = {
  region: text.optional().describe("Default: that of the standard AWS settings."),
  catalogId: text.optional().describe("The AWS account that holds the catalog. Default: the caller's."),
};

export const workspaceKeys = {
  host: address.optional().describe("The workspace's or the open-source server's address. Default: `DATABRICKS_HOST`."),
  warehouseId: text.optional().describe("A SQL warehouse. With one, lakeshift uses SQL; without one, REST."),
  profile: text.optional().describe("A profile of `~/.databrickscfg`."),
};

const unity = z.strictObject({
  ...workspaceKeys,
  authType: z
    .enum(["pat", "oauth-m2m", "github-oidc", "env-oidc", "file-oidc", "databricks-cli", "none"])
    .optional()
    .describe("The sign-in method, when the settings fit several. `none` suits a server with authorization off."),
  clientId: text.optional().describe("The service principal's application id. Default: `DATABRICKS_CLIENT_ID`."),
  vendCredentials: z
    .boolean()
    .optional()
    .describe("Reaches the files with credentials from Unity Catalog, so no cloud keys are needed. Default: false."),
  token: secret("A personal access token. Default: `DATABRICKS_TOKEN`.").optional(),
  clientSecret: secret("The service principal's OAuth secret. Default: `DATABRICKS_CLIENT_SECRET`.").optional(),
});

const local = z.strictObject({
  folder: text
    .meta({ format: "path" })
    .optional()
    .describe("Where the entries are kept. Default: `LAKESHIFT_CATALOG_DIR`, else the project's `.lakeshift/catalog`."),
});

export const catalogSchema = z
  .union([
    z.literal("local"),
    z
      .strictObject({
        unity: unity.optional().describe("Unity Catalog, in Databricks or open source."),
        local: local.optional().describe("The embedded catalog, which is a folder on this machine."),
      })
      .check(exactlyOneOf(["unity", "local"])),
  ])
  .describe(
    "Where tables are registered. A file without it takes that of the other files. Default: `local`, for tables on disk only.",
  );

export type CatalogSetting = z.infer<typeof catalogSchema>;
