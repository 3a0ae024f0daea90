import { allFields, type StructType } from "../../formats/schema.js";
import { COLUMN_ID, MAPPING_MODE, MAX_COLUMN_ID, needsMapping, PHYSICAL_NAME } from "../protocol.js";

/**
 * Maps the columns by name, if a name needs it or the table does so already. Physical names are those in the files.
 * Returns the properties that go with it.
 */
export function mapColumns(schema: StructType, configuration: Record<string, string>): Record<string, string> {
  if (configuration[MAPPING_MODE] !== "name" && !needsMapping(schema)) return {};
  let highest = Number(configuration[MAX_COLUMN_ID] ?? 0);
  for (const field of allFields(schema)) {
    if (field.metadata[PHYSICAL_NAME] === field.name) continue;
    field.metadata = { ...field.metadata, [COLUMN_ID]: ++highest, [PHYSICAL_NAME]: field.name };
  }
  return { [MAPPING_MODE]: "name", [MAX_COLUMN_ID]: String(highest) };
}
