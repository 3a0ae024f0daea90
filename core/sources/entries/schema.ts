import { z } from "zod";
import { text } from "../../base/settings-schema.js";
export const tableChoice = {
  database: text.describe("The database."),
  pattern: text
    .optional()
    .describe("A glob on table names. A match of another kind, such as a view or ORC, is skipped. Default: all."),
  tables: z.array(text).min(1).optional().describe("Table names. One that cannot be converted is an error."),
};
