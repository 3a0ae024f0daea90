import { PHYSICAL_NAME } from "../../delta/protocol.js";
import { fieldsOf, pairedParts } from "../../delta/schema/merge.js";
import { allFields, type DataType, type Field, field, struct } from "../../formats/schema.js";
import { idOf } from "./columns.js";

/** An entry of `schema.name-mapping.default`, by which Iceberg reads files that have no field ids. */
export interface NameMapping {
  "field-id"?: number;
  names: string[];
  fields?: NameMapping[];
}

/** One column of the table, as one kind of file holds it. */
export interface Match {
  column: Field;
  path: string;
  /** The file's column that Iceberg reads for it. */
  stored?: Field;
  /** The file's columns at that level. */
  siblings: readonly Field[];
}

export interface Resolved {
  /** Whether every column that Iceberg reads from the file was found by an id that the file holds. */
  hasIds: boolean;
  /** A struct that the file lacks is null as a whole, so its fields are not here. */
  matches: Match[];
  /** The columns that Iceberg reads from the file, under the table's names. */
  projected: Field[];
}

/** Finds the table's columns in a file as Iceberg does: by id, or in a file without ids by the name mapping. */
export function resolveColumns(columns: Field[], file: readonly Field[], mapping: NameMapping[]): Resolved {
  const hasIds = [...allFields(struct([...file]))].some(({ metadata }) => metadata.id !== undefined);
  const matches: Match[] = [];

  const matchFields = (ours: Field[], siblings: readonly Field[], names: NameMapping[], prefix: string): Field[] => {
    const entries = new Map(names.flatMap((entry) => entry.names.map((name) => [name, entry] as const)));
    const byId = new Map(siblings.map((it) => [hasIds ? it.metadata.id : entries.get(it.name)?.["field-id"], it]));
    return ours.flatMap((column) => {
      const [stored, path] = [byId.get(idOf(column)), prefix + column.name];
      matches.push({ column, path, stored, siblings });
      if (!stored) return [];
      return field(column.name, matchType(column.type, stored.type, entries.get(stored.name)?.fields ?? [], path));
    });
  };

  const matchType = (ours: DataType, theirs: DataType, names: NameMapping[], path: string): DataType => {
    const [ourFields, theirFields] = [fieldsOf(ours), fieldsOf(theirs)];
    if (ourFields && theirFields) return struct(matchFields(ourFields, theirFields, names, `${path}.`));
    const [first, second] = (pairedParts(ours, theirs) ?? []).map(([part, ourPart, theirPart]) => {
      const inner = names.find((entry) => entry.names.includes(part))?.fields ?? [];
      return matchType(ourPart, theirPart, inner, `${path}.${part}`);
    });
    if (typeof theirs === "string" || !first) return theirs;
    return theirs.type === "map" && second
      ? { ...theirs, keyType: first, valueType: second }
      : ({ ...theirs, elementType: first } as DataType);
  };

  return { hasIds, projected: matchFields(columns, file, mapping, ""), matches };
}

/**
 * Names each column as the files do, which also serves readers that go by name alone. `kept` names stay. A name that
 * any file gives to another column is avoided, since readers fall back to names when they do not find an id.
 */
export function assignPhysicalNames(
  columns: Field[],
  partitions: Field[],
  files: readonly Resolved[],
  kept: Map<number, string>,
): void {
  const matches = new Map<Field, Match[]>();
  for (const match of files.flatMap((file) => file.matches)) {
    if (!matches.get(match.column)?.push(match)) matches.set(match.column, [match]);
  }
  const levels = [columns, ...[...allFields(struct(columns))].flatMap(({ type }) => structsIn(type))];
  for (const level of levels) {
    const taken = new Set(level.map((column) => kept.get(idOf(column))?.toLowerCase()));
    for (const column of level) {
      const own = matches.get(column) ?? [];
      const isFree = (name: string) => !taken.has(name.toLowerCase()) && own.every((match) => !misleads(match, name));
      const candidates = [...own.flatMap(({ stored }) => stored?.name ?? []), column.name];
      // Partition values come from the log, where DuckDB looks for them under the logical name.
      if (partitions.includes(column)) candidates.unshift(column.name);
      let name = kept.get(idOf(column)) ?? candidates.find(isFree) ?? `col-${idOf(column)}`;
      while (!kept.has(idOf(column)) && !isFree(name)) name += "_";
      taken.add(name.toLowerCase());
      column.metadata[PHYSICAL_NAME] = name;
    }
  }
}

function structsIn(type: DataType): Field[][] {
  if (typeof type === "string") return [];
  if (type.type === "struct") return [type.fields];
  return type.type === "array" ? structsIn(type.elementType) : [type.keyType, type.valueType].flatMap(structsIn);
}

/** Whether the file has another column of this name. */
function misleads({ stored, siblings }: Match, name: string): boolean {
  const lower = name.toLowerCase();
  return siblings.some((it) => it !== stored && it.name.length === name.length && it.name.toLowerCase() === lower);
}

/** Whether a reader that goes by physical name finds what Iceberg does. */
export function readsByName(match: Match): boolean {
  const name = String(match.column.metadata[PHYSICAL_NAME]);
  return (match.stored?.name ?? name) === name && !misleads(match, name);
}
