import { LakeshiftError } from "../../base/errors.js";
import { COLUMN_ID } from "../../delta/protocol.js";
import { arrayOf, type DataType, decimalOf, type Field, field, mapOf, struct } from "../../formats/schema.js";
import type { IcebergStruct, IcebergType } from "../../iceberg/metadata.js";

const PRIMITIVES = new Map(
  Object.entries({
    boolean: "boolean",
    int: "integer",
    long: "long",
    float: "float",
    double: "double",
    date: "date",
    timestamp: "timestamp_ntz",
    timestamptz: "timestamp",
    string: "string",
    binary: "binary",
  }),
);

export function idOf({ metadata }: Field): number {
  return metadata[COLUMN_ID] as number;
}

export function deltaPrimitive(type: string): string | undefined {
  const decimal = decimalOf(type);
  if (decimal) return `decimal(${decimal.precision},${decimal.scale})`;
  return type.startsWith("fixed[") ? "binary" : PRIMITIVES.get(type);
}

/** The columns in Delta's terms, each with its Iceberg id. */
export function toDeltaColumns(schema: IcebergStruct, subject: string, table: string): Field[] {
  const untyped: string[] = [];
  const columnsOf = ({ fields }: IcebergStruct, prefix: string): Field[] => {
    const names = new Map<string, string>();
    return fields.map(({ id, name, type, doc }) => {
      const twin = names.get(name.toLowerCase());
      names.set(name.toLowerCase(), name);
      if (twin !== undefined) {
        throw new LakeshiftError({
          code: "COLUMN_CASE_CONFLICT",
          subject,
          reason: `the columns ${prefix}${twin} and ${prefix}${name} differ only in letter case, which Delta forbids`,
          next: `Rename one with ALTER TABLE ${table} RENAME COLUMN.`,
        });
      }
      return field(name, typeOf(type, prefix + name), { ...(doc && { comment: doc }), [COLUMN_ID]: id });
    });
  };
  const typeOf = (type: IcebergType, path: string): DataType => {
    if (typeof type === "string") {
      if (!deltaPrimitive(type)) untyped.push(`${path} is ${type}`);
      return deltaPrimitive(type) ?? type;
    }
    if (type.type === "struct") return struct(columnsOf(type, `${path}.`));
    if (type.type === "list") return arrayOf(typeOf(type.element, `${path}.element`));
    return mapOf(typeOf(type.key, `${path}.key`), typeOf(type.value, `${path}.value`));
  };
  const columns = columnsOf(schema, "");
  if (untyped.length === 0) return columns;
  throw new LakeshiftError({
    code: "TYPE_UNSUPPORTED",
    subject,
    reason: `Delta readers have no such type: ${untyped.join(", ")}`,
    next: `Copy each into a column of a Delta type, then run ALTER TABLE ${table} DROP COLUMN.`,
  });
}
