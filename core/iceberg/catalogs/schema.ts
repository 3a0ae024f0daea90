import { z } from "zod";
import { address, exactlyOneOf, onlyWith, text } from "../../base/settings-schema.js";
import { glueKeys } from "../../catalogs/schema.js";

export const icebergCatalog = z
  .strictObject({
    rest: address
      .optional()
      .describe("A REST catalog. It is signed in to with `ICEBERG_TOKEN` or `ICEBERG_CREDENTIAL`."),
    warehouse: text.optional().describe("With `rest`: the warehouse to ask for."),
    oauthUrl: address.optional().describe("With `rest`: the OAuth2 token endpoint. Default: the catalog's own."),
    scope: text.optional().describe("With `rest`: the OAuth2 scope. Default: `catalog`."),
    glue: z.strictObject(glueKeys).optional().describe("AWS Glue. `{}` takes the defaults."),
    hive: address.optional().describe("A Hive metastore, such as `thrift://host:9083`."),
  })
  .check(exactlyOneOf(["rest", "glue", "hive"]), onlyWith("rest", ["warehouse", "oauthUrl", "scope"]));
