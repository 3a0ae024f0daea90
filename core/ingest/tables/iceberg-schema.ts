import { arrayOf, type DataType, decimalOf, type Field, field, mapOf, struct } from "../../formats/schema.js";
import type { IcebergField, IcebergType } from "../../iceberg/metadata.js";
import { unwritable } from "./common.js";
import type { FieldIds } from "./types.js";

const SAME = ["boolean", "long", "float", "double", "date", "string", "binary"].map((name) => [name, name]);
const PAIRS = [
  ...SAME,
  ...["integer", "short", "byte"].map((name) => ["int", name]),
  ["timestamptz", "timestamp"],
  ["timestamp", "timestamp_ntz"],
];

export function toFields(fields: readonly IcebergField[], subject: string): Field[] {
  const convert = (type: IcebergType, name: string, mustBeSet = false): DataType => {
    if (mustBeSet) throw unwritable(subject, `a part of its column ${name} is required`);
    if (typeof type === "string") {
      const known = decimalOf(type) ? type.replace(" ", "") : PAIRS.find(([iceberg]) => iceberg === type)?.[1];
      if (known) return known;
      throw unwritable(subject, `its column ${name} is of the type ${type}`);
    }
    if (type.type === "list") return arrayOf(convert(type.element, name, type["element-required"]));
    if (type.type === "map") return mapOf(convert(type.key, name), convert(type.value, name, type["value-required"]));
    return struct(type.fields.map((part) => field(part.name, convert(part.type, name, part.required))));
  };
  return fields.map(({ name, type, required }) => ({ ...field(name, convert(type, name)), nullable: !required }));
}

/** Gives ids in the order in which a catalog does to a new table: a struct's own fields, and then their parts. */
export function withIds(fields: readonly Field[], ids: { last: number }): IcebergField[] {
  const convert = (type: DataType): IcebergType => {
    if (typeof type === "string") return PAIRS.find(([, delta]) => delta === type)?.[0] ?? type;
    if (type.type === "struct") return { type: "struct", fields: withIds(type.fields, ids) };
    const first = ++ids.last;
    if (type.type === "array") {
      return { type: "list", "element-id": first, element: convert(type.elementType), "element-required": false };
    }
    const parts = {
      "key-id": first,
      "value-id": ++ids.last,
      key: convert(type.keyType),
      value: convert(type.valueType),
    };
    return { type: "map", ...parts, "value-required": false };
  };
  const first = ids.last + 1;
  ids.last += fields.length;
  return fields.map(({ name, type, metadata }, index) => ({
    id: first + index,
    name,
    required: false,
    type: convert(type),
    ...(typeof metadata.comment === "string" && { doc: metadata.comment }),
  }));
}

export function idsOf(id: number, type: IcebergType): FieldIds {
  if (typeof type === "string") return { id, parts: [] };
  if (type.type === "struct") return { id, parts: type.fields.map((it) => [it.name, idsOf(it.id, it.type)]) };
  if (type.type === "list") return { id, parts: [["element", idsOf(type["element-id"], type.element)]] };
  const [key, value] = [idsOf(type["key-id"], type.key), idsOf(type["value-id"], type.value)];
  return { id, parts: Object.entries({ key, value }) };
}
