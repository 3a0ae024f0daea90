import { z } from "zod";
import { exactlyOneOf, location, onlyWith, text } from "../../base/settings-schema.js";
import { icebergCatalog } from "../../iceberg/catalogs/schema.js";

export const icebergSource = z
  .strictObject({
    catalog: icebergCatalog.optional().describe("The catalog that holds `table`."),
    table: text.optional().describe("`namespace.name`."),
    location: location.optional().describe("In place of a catalog: a metadata file, or the table's folder."),
  })
  .check(exactlyOneOf(["table", "location"]), onlyWith("catalog", ["table"]), onlyWith("table", ["catalog"]))
  .optional()
  .describe("One Iceberg table. Each sync mirrors its current snapshot.");
