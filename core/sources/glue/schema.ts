import { z } from "zod";
import { glueKeys } from "../../catalogs/schema.js";
import { tableChoice } from "../entries/schema.js";

export const glueSource = z
  .strictObject({
    ...tableChoice,
    ...glueKeys,
  })
  .optional()
  .describe("Tables of an AWS Glue database.");
