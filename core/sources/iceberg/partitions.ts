import { PHYSICAL_NAME } from "../../delta/protocol.js";
import { partitionValue } from "../../formats/hive/partition-values.js";
import type { Field } from "../../formats/schema.js";
import type { LiveFile } from "../../iceberg/entries.js";
import type { PartitionSpec, TableMetadata } from "../../iceberg/metadata.js";
import { valueText } from "../../iceberg/values.js";
import { idOf } from "./columns.js";

/** The partition field that holds each column's own value, by column id. */
export function identityFields({ fields }: PartitionSpec): Map<number, number> {
  return new Map(fields.filter((it) => it.transform === "identity").map((it) => [it["source-id"], it["field-id"]]));
}

/**
 * Works out which columns can be Delta's partition columns: those that every live file is partitioned by, as they are,
 * with values that Delta can spell. It reads the empty string as null, and engines disagree about bytes.
 */
export class Partitioning {
  /** They only ever shrink, as files are seen. */
  columns: Field[];
  private readonly specs: Map<number, Map<number, number>>;
  private readonly icebergTypes: Map<number, string>;
  private readonly last = new Map<Field, { value: unknown; text: string | null | undefined }>();

  constructor({ schema, specs, spec }: TableMetadata, all: Field[]) {
    this.specs = new Map(specs.map((it) => [it["spec-id"], identityFields(it)]));
    this.icebergTypes = new Map(schema.fields.map(({ id, type }) => [id, String(type)]));
    const wanted = [...identityFields(spec).keys()].flatMap((id) => all.filter((column) => idOf(column) === id));
    // Delta needs one column that is not a partition column.
    this.columns = wanted.filter(({ type }) => type !== "binary").slice(0, all.length - 1);
  }

  see(live: LiveFile): void {
    if (this.columns.every((column) => this.valueOf(live, column) !== undefined)) return;
    this.columns = this.columns.filter((column) => this.valueOf(live, column) !== undefined);
  }

  valuesOf(live: LiveFile): Record<string, string | null> {
    const values: Record<string, string | null> = {};
    for (const column of this.columns)
      values[String(column.metadata[PHYSICAL_NAME])] = this.valueOf(live, column) ?? null;
    return values;
  }

  /** Whether files of this spec get the column's value from their partition, and so need not hold it. */
  supplies(specId: number, column: Field): boolean {
    return this.specs.get(specId)?.has(idOf(column)) ?? false;
  }

  private valueOf({ specId, file }: LiveFile, column: Field): string | null | undefined {
    const fieldId = this.specs.get(specId)?.get(idOf(column));
    if (fieldId === undefined) return undefined;
    const value = file.partition[fieldId];
    if (value === undefined) return null;
    const known = this.last.get(column);
    if (known && Object.is(known.value, value)) return known.text;
    const icebergText = valueText(value, this.icebergTypes.get(idOf(column)) ?? "");
    const text = partitionValue(icebergText, String(column.type), "UTC") ?? undefined;
    this.last.set(column, { value, text });
    return text;
  }
}
