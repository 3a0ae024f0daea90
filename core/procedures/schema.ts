import { z } from "zod";
import { location, text } from "../base/settings-schema.js";

const path = text.meta({ format: "path" });

export const procedureSchema = z.strictObject({
  from: path.describe(
    "A file of procedures, or a folder of `.sql`, `.hql` and `.hplsql` files, relative to the manifest.",
  ),
  to: location.describe("The folder or bucket for the modules, their reports and their tests."),
  id: text.optional().describe("The resource's name, which lets `from` change. Default: `from`."),
  ddl: z
    .array(path)
    .optional()
    .describe(
      "Files of CREATE TABLE statements, for the generated tests. Default: the columns that the manifests' sources give.",
    ),
  database: text
    .optional()
    .describe("The Hive database that bare table names mean. Default: any, where only one table has the name."),
  encoding: text
    .optional()
    .describe("The encoding of files that are not Unicode. Default: `windows-1252`, with a warning."),
});

export type ProcedureEntry = z.infer<typeof procedureSchema>;
