import { LakeshiftError } from "../../base/errors.js";
import type { Warning } from "../../base/warnings.js";
import { applicable } from "../../base/warnings.js";
import type { PartitionValues } from "../../delta/actions.js";
import { partitionValue, typesFitting } from "../../formats/hive/partition-values.js";
import { formatHiveType } from "../../formats/hive/types.js";
import { type Field, field, findField } from "../../formats/schema.js";
import type { Partition } from "./placers.js";
import { hiveWarning } from "./warnings.js";

const NARROWER_TYPES = ["integer", "long", "date", "boolean"];

/** A table's partition columns: their types, and each partition's values as the log spells them. */
export class PartitionColumns {
  readonly fields: Field[];
  /** For each column that nobody gave a type, the narrower types that all of its values fit so far. */
  private readonly fitting = new Map<string, string[]>();
  private readonly doubtfulTimes: string[] = [];
  private readonly typed = new Set<string>();
  private hasZonelessTime = false;

  /** The first list in `known` that has a column gives its type, and the log its spelling. */
  constructor(
    names: readonly string[],
    known: readonly (readonly Field[])[],
    logged: readonly Field[],
    private readonly timeZone: string | undefined,
    subject: string,
  ) {
    this.fields = names.map((name) => {
      const found = [...known, logged].flatMap((fields) => findField(fields, name) ?? []);
      const comment = found.find((it) => it.metadata.comment)?.metadata.comment;
      const column = field(
        findField(logged, name)?.name ?? name,
        found[0]?.type ?? "string",
        comment ? { comment } : {},
      );
      if (!found[0]) this.fitting.set(column.name, NARROWER_TYPES);
      if (typeof column.type !== "string" || column.type === "binary" || name === "__proto__") {
        throw new LakeshiftError({
          code: "PARTITION_TYPE_UNSUPPORTED",
          subject,
          reason: `the partition column ${name} is ${formatHiveType(column.type)}, whose values Delta readers do not agree on`,
          next: "Give it the type string with `columnTypes` (--column-type).",
        });
      }
      return column;
    });
  }

  /** The values, or why they do not fit. */
  valuesOf({ values, location }: Partition): PartitionValues | string {
    const logged: PartitionValues = {};
    for (const [at, { name, type }] of this.fields.entries()) {
      const text = values[at] ?? null;
      const value = partitionValue(text, String(type), this.timeZone ?? "UTC", () => this.doubtfulTimes.push(location));
      if (value === undefined) return `has ${name}=${text}, which is not a valid ${formatHiveType(type)}`;
      logged[name] = value;
      if (type === "timestamp" && value !== null && !/:\d.*[Z+-]/.test(`${text}`)) this.hasZonelessTime = true;
      const candidates = this.fitting.get(name);
      if (!candidates || value === null) continue;
      this.fitting.set(name, typesFitting(value, candidates));
      this.typed.add(name);
    }
    return logged;
  }

  warnings(): Warning[] {
    const { fields, timeZone, doubtfulTimes } = this;
    const narrower = ({ name }: Field) => (this.typed.has(name) ? this.fitting.get(name)?.[0] : undefined);
    const partitionBy = fields.map((it) => `${it.name} ${formatHiveType(narrower(it) ?? it.type)}`).join(", ");
    return applicable([
      fields.some(narrower) && hiveWarning("PARTITION_TYPE_HINT", { partitionBy }),
      timeZone === undefined && this.hasZonelessTime && hiveWarning("TIME_ZONE_ASSUMED"),
      doubtfulTimes.length > 0 && hiveWarning("TIME_AMBIGUOUS", { timeZone, first: doubtfulTimes.sort()[0] }),
    ]);
  }
}
