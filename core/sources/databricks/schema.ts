import { z } from "zod";
import { text } from "../../base/settings-schema.js";
import { workspaceKeys } from "../../catalogs/schema.js";

export const metastoreSource = z
  .strictObject({
    allow: z.array(text).min(1).describe("Globs on `catalog.schema.table`. One without a wildcard names a table."),
    deny: z.array(text).optional().describe("Globs that win over `allow`. `*.information_schema.*` is always denied."),
    ...workspaceKeys,
  })
  .optional()
  .describe("Tables of a Databricks workspace. The connection defaults to `catalog`'s.");
