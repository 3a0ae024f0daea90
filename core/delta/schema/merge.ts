import { BARE_BYTES, BARE_INT32 } from "../../formats/parquet/schema.js";
import { type DataType, decimalOf, type Field, field, struct } from "../../formats/schema.js";

/** What fixes a table's data columns before its files are seen. */
export interface SchemaBasis {
  /** The catalog's columns, with the overrides applied. Absent when the footers decide. */
  declared?: Field[];
  overrides: Field[];
  /** The log's data columns. */
  logged: Field[];
}

/** Finds fields by name in any letter case, in constant time, as a table may have thousands. */
export function byName(fields: readonly Field[]): Map<string, Field> {
  return new Map(fields.map((it) => [it.name.toLowerCase(), it]));
}

/** The parts of two containers of one kind, side by side, with the name that `delta.typeChanges` gives each. */
export function pairedParts(a: DataType, b: DataType | undefined): [string, DataType, DataType][] | undefined {
  if (typeof a === "string" || typeof b !== "object") return undefined;
  if (a.type === "array" && b.type === "array") return [["element", a.elementType, b.elementType]];
  if (a.type !== "map" || b.type !== "map") return undefined;
  return [
    ["key", a.keyType, b.keyType],
    ["value", a.valueType, b.valueType],
  ];
}

export function fieldsOf(type: DataType | undefined): Field[] | undefined {
  return typeof type === "object" && type.type === "struct" ? type.fields : undefined;
}

/** The Delta type that a file's primitive has when nothing else is known. */
export function concrete(type: string): string {
  return type === BARE_BYTES ? "binary" : type === BARE_INT32 ? "integer" : type;
}

/**
 * The data columns that best hold all the files, which come in order of precedence. A name takes the files' spelling,
 * since delta-rs reads nulls for any other. Whatever still does not fit is for `checkFile` to find.
 */
export function mergeColumns({ declared, overrides, logged }: SchemaBasis, files: readonly Field[][]): Field[] {
  const spelled = new WeakSet<Field>();
  const overridden = byName(overrides);

  const mergeFields = (table: Field[], file: readonly Field[], fixed: boolean, top = false): void => {
    const known = byName(table);
    for (const { name, type } of file) {
      const override = top ? overridden.get(name.toLowerCase()) : undefined;
      let column = known.get(name.toLowerCase());
      if (!column) {
        if (fixed) continue;
        column = field(name, structuredClone(override?.type) ?? emptied(type));
        table.push(column);
        known.set(name.toLowerCase(), column);
      }
      if (!spelled.has(column)) column.name = name;
      spelled.add(column);
      column.type = mergeType(column.type, type, fixed || override !== undefined);
    }
  };

  const mergeType = (table: DataType, file: DataType, fixed: boolean): DataType => {
    if (typeof table === "string")
      return fixed || typeof file !== "string" ? table : (widest(table, concrete(file)) ?? table);
    const [first, second] = pairedParts(table, file)?.map(([, ours, theirs]) => mergeType(ours, theirs, fixed)) ?? [];
    if (table.type === "array") table.elementType = first ?? table.elementType;
    else if (table.type === "map")
      [table.keyType, table.valueType] = [first ?? table.keyType, second ?? table.valueType];
    else mergeFields(table.fields, fieldsOf(file) ?? [], fixed);
    return table;
  };

  const start =
    declared ?? logged.map((it) => ({ ...it, type: overridden.get(it.name.toLowerCase())?.type ?? it.type }));
  const columns = structuredClone(start);
  // The log's spelling stands until a file brings its own.
  mergeFields(columns, logged, true);
  const unspelled = structuredClone(columns);
  for (const file of files) mergeFields(unspelled, file, declared !== undefined, true);
  return unspelled;
}

/** The type with no struct fields, for merging to fill in. */
function emptied(type: DataType): DataType {
  if (typeof type === "string") return concrete(type);
  if (type.type === "array") return { ...type, elementType: emptied(type.elementType) };
  if (type.type === "map") return { ...type, keyType: emptied(type.keyType), valueType: emptied(type.valueType) };
  return struct([]);
}

const INTEGERS = ["byte", "short", "integer", "long"];

/** Whether Delta's type widening lets a table of the one type hold files of the other. */
export function canWiden(from: string, to: string): boolean {
  const rank = INTEGERS.indexOf(from);
  const wide = decimalOf(to);
  if (from === to) return false;
  if (to === "double") return from === "float" || (rank >= 0 && from !== "long");
  if (!wide) return rank >= 0 && INTEGERS.indexOf(to) > rank;
  const narrow = rank >= 0 ? { precision: from === "long" ? 20 : 10, scale: 0 } : decimalOf(from);
  return !!narrow && wide.scale >= narrow.scale && wide.precision - wide.scale >= narrow.precision - narrow.scale;
}

/** Parquet stores the three narrowest integers alike, so readers need no feature for a widening among them. */
export function needsFeature(to: string): boolean {
  return to !== "short" && to !== "integer";
}

/** The narrowest type that holds both, if there is one. */
export function widest(a: string, b: string): string | undefined {
  const candidates = [a, b, "double"];
  const [first, second] = [decimalOf(a), decimalOf(b)];
  if (first && second) {
    const scale = Math.max(first.scale, second.scale);
    const precision = scale + Math.max(first.precision - first.scale, second.precision - second.scale);
    if (precision <= 38) candidates.push(`decimal(${precision},${scale})`);
  }
  return candidates.find((type) => [a, b].every((from) => from === type || canWiden(from, type)));
}
