import { allFields, type StructType } from "../../formats/schema.js";
import { COLUMN_ID, MAPPING_MODE, MAX_COLUMN_ID, PHYSICAL_NAME } from "../protocol.js";

/** Spark refuses these in a name unless columns are mapped. */
const NEEDS_MAPPING = /[ ,;{}()\n\t=]/;

/**
 * Maps the columns by name, if a name needs it or the table does so already. Physical names are those in the files.
 * Returns the properties that go with it.
 */
export function mapColumns(schema: StructType, configuration: Record<string, string>): Record<string, string> {
  const fields = [...allFields(schema)];
  if (configuration[MAPPING_MODE] !== "name" && !fields.some(({ name }) => NEEDS_MAPPING.test(name))) return {};
  let highest = Number(configuration[MAX_COLUMN_ID] ?? 0);
  for (const field of fields) {
    if (field.metadata[PHYSICAL_NAME] === field.name) continue;
    field.metadata = { ...field.metadata, [COLUMN_ID]: ++highest, [PHYSICAL_NAME]: field.name };
  }
  return { [MAPPING_MODE]: "name", [MAX_COLUMN_ID]: String(highest) };
}
