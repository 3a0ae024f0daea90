import { identifier, literal, sqlType, textList } from "../../engines/duckdb.js";
import { formatHiveType } from "../../formats/hive/types.js";
import { type DataType, decimalOf, findField } from "../../formats/schema.js";
import type { SourceColumn } from "../read/staged.js";
import { readText, type Spelling } from "./spellings.js";

/** SQL for a source's value as the table's type. */
export interface Conversion {
  /** Null where it does not fit. */
  value: string;
  /** True where the source holds nothing. */
  blank: string;
  /** The source's value as text, for a message or for rescue. */
  text: string;
}

/** The types that hold every value of another, narrowest first. */
export const WIDER: Record<string, string[]> = {
  byte: ["short", "integer", "long", "double"],
  short: ["integer", "long", "double"],
  integer: ["long", "double"],
  float: ["double"],
};

export function convert({ sql, native }: SourceColumn, type: DataType, spelling: Spelling): Conversion {
  const nested = typeof native === "object";
  const text = native === undefined ? sql : `CAST(${nested ? `to_json(${sql})` : sql} AS VARCHAR)`;
  if (native !== undefined && holds(type, native)) {
    return { value: `CAST(${sql} AS ${sqlType(type)})`, blank: `${sql} IS NULL`, text };
  }
  if (native === "binary" && type === "string") return { value: `try(decode(${sql}))`, blank: `${sql} IS NULL`, text };
  if (native !== undefined && /\bbinary\b/.test(formatHiveType(native) + formatHiveType(type))) {
    return { value: `NULL::${sqlType(type)}`, blank: `${sql} IS NULL`, text };
  }
  const blank = type === "string" ? `${text} IS NULL` : `coalesce(trim(${text}), '') = ''`;
  if (typeof type === "string") return { value: readText(text, type, spelling), blank, text };
  const { value, fits } = fromJson(`TRY_CAST(${text} AS JSON)`, type, spelling, 0);
  return { value: `CASE WHEN json_valid(${text}) THEN CASE WHEN ${fits} THEN ${value} END END`, blank, text };
}

export function misfit({ value, blank }: Conversion): string {
  return `(${value} IS NULL AND NOT (${blank}))`;
}

/** Whether a cast from the source's type loses nothing, whatever the value. */
function holds(target: DataType, source: DataType): boolean {
  if (typeof target === "string" || typeof source === "string") {
    const [to, from] = [decimalOf(target), decimalOf(source)];
    if (to && from) return to.scale >= from.scale && to.precision - to.scale >= from.precision - from.scale;
    return target === source || Boolean(WIDER[String(source)]?.includes(String(target)));
  }
  if (target.type === "array") return source.type === "array" && holds(target.elementType, source.elementType);
  if (target.type === "map") {
    return source.type === "map" && holds(target.keyType, source.keyType) && holds(target.valueType, source.valueType);
  }
  const fitsIn = ({ name, type }: (typeof target.fields)[number]) => {
    const counterpart = findField(target.fields, name);
    return counterpart !== undefined && holds(counterpart.type, type);
  };
  return source.type === "struct" && source.fields.every(fitsIn);
}

/** `fits` is false if any part does not fit, or if an object has a key that the struct lacks. */
function fromJson(json: string, type: DataType, spelling: Spelling, depth: number): { value: string; fits: string } {
  const kind = `coalesce(json_type(${json}), 'NULL')`;
  if (typeof type === "string") {
    const text = `json_extract_string(${json}, '$')`;
    const value = readText(text, type, spelling);
    return { value, fits: `(${text} IS NULL OR ${value} IS NOT NULL)` };
  }
  const item = `item${depth}`;
  const each = (list: string, body: string) => `list_transform(${list}, lambda ${item}: ${body})`;
  const all = (list: string, test: string) => `NOT list_contains(${each(list, test)}, false)`;
  const whole = (expected: string, value: string, fits: string) => ({
    value: `CASE WHEN ${kind} = '${expected}' THEN ${value} END`,
    fits: `CASE ${kind} WHEN 'NULL' THEN true WHEN '${expected}' THEN ${fits} ELSE false END`,
  });
  if (type.type === "array") {
    const items = `json_extract(${json}, '$[*]')`;
    const element = fromJson(item, type.elementType, spelling, depth + 1);
    return whole("ARRAY", each(items, element.value), all(items, element.fits));
  }
  const [keys, values] = [`json_keys(${json})`, `json_extract(${json}, '$.*')`];
  if (type.type === "map") {
    const key = fromJson(`to_json(${item})`, type.keyType, spelling, depth + 1);
    const value = fromJson(item, type.valueType, spelling, depth + 1);
    const distinct = `len(list_distinct(${each(keys, key.value)})) = len(${keys})`;
    return whole(
      "OBJECT",
      `map(${each(keys, key.value)}, ${each(values, value.value)})`,
      `${distinct} AND ${all(values, value.fits)}`,
    );
  }
  const lowered = each(keys, `lower(${item})`);
  const names = type.fields.map(({ name }) => name.toLowerCase());
  const parts = type.fields.map((part) => {
    const child = `${values}[list_position(${lowered}, ${literal(part.name.toLowerCase())})]`;
    return { name: identifier(part.name), ...fromJson(child, part.type, spelling, depth + 1) };
  });
  const known = [`list_has_all(${textList(names)}, ${lowered})`, `len(list_distinct(${lowered})) = len(${keys})`];
  const value = `struct_pack(${parts.map((part) => `${part.name} := ${part.value}`).join(", ")})`;
  return whole("OBJECT", value, [...known, ...parts.map((part) => part.fits)].join(" AND "));
}
