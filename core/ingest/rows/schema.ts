import { formatHiveType, parseColumns } from "../../formats/hive/types.js";
import { type DataType, type Field, field } from "../../formats/schema.js";
import { FileFault, MAX_COLUMNS, type SourceColumn } from "../read/staged.js";
import { columnName, type Ingestion, invalidSetting, RESCUED, SOURCE_ETAG, SOURCE_FILE } from "../settings/settings.js";
import type { Table } from "../tables/types.js";
import { columnsOf, type Input, OWN_COLUMNS } from "./input.js";
import type { Spelling } from "./spellings.js";

/** The table's columns as they will be after this batch. Columns are looked up as `columnName` spells them. */
export class WorkingSchema {
  readonly folderColumns: Field[];
  /** The names in `columns`, in order. */
  readonly declared: string[];
  /** The columns whose type the table or the settings give. */
  private readonly fixed = new Map<string, Field>();
  /** The types that each new column may still have, best first. None are known while it has held only nulls. */
  private readonly open = new Map<string, DataType[] | undefined>();
  private readonly own: Field[];

  /** `fields` are the table's, or those that earlier parts of the same commit were written with. */
  constructor(
    private readonly ingestion: Ingestion,
    private readonly table: Table,
    fields: readonly Field[],
  ) {
    const { name, columns = "", folderColumns = "", schemaEvolution } = ingestion;
    const declared = parseColumns(columns, name);
    this.folderColumns = parseColumns(folderColumns, name);
    this.declared = declared.map((column) => columnName(column.name));
    for (const column of fields) this.fixed.set(columnName(column.name), column);
    const own = [SOURCE_FILE, SOURCE_ETAG, ...(schemaEvolution === "rescue" ? [RESCUED] : [])];
    this.own = own.map((it) => field(it, "string")).filter((it) => !this.fixed.has(it.name));
    for (const column of [...declared, ...this.folderColumns]) this.declare(column);
    const taken = own.find((it) => (this.fixed.get(it)?.type ?? "string") !== "string");
    if (taken) throw invalidSetting(name, `the table's column ${taken} is not a string`, "Load into another table.");
  }

  private declare(column: Field): void {
    const name = columnName(column.name);
    const present = this.fixed.get(name);
    const [had, wanted] = [present, column].map((it) => it && formatHiveType(it.type).toLowerCase());
    const asIceberg = wanted?.replace(/\b(tiny|small)int\b/g, "int");
    const refusal = OWN_COLUMNS.includes(name)
      ? "lakeshift adds that column itself"
      : present
        ? had !== wanted && had !== asIceberg && `the table has it as ${had}`
        : this.table.refusal(column);
    if (refusal) {
      const reason = `the column ${name} cannot be declared as ${wanted}: ${refusal}`;
      throw invalidSetting(this.ingestion.name, reason, "Correct `columns` (--columns), or load into a new table.");
    }
    if (!present) this.fixed.set(name, { ...column, name });
  }

  get fields(): Field[] {
    const added = [...this.open].map(([name, types]) => field(name, types?.[0] ?? "string"));
    return [...this.fixed.values(), ...added, ...this.own.filter(({ name }) => !this.fixed.has(name))];
  }

  /** The columns that files fill. */
  get dataNames(): Set<string> {
    return new Set([...this.fixed.keys(), ...this.open.keys()].filter((name) => !OWN_COLUMNS.includes(name)));
  }

  /** Undefined for a column that is new, or may still change. */
  fixedType(name: string): DataType | undefined {
    return this.fixed.get(name)?.type;
  }

  /** The file's columns that the table lacks and is to gain, or whose type is still open. It throws if the file is refused. */
  openColumns(input: Input): SourceColumn[] {
    const folders = this.folderColumns.map(({ name }) => columnName(name));
    const known = new Set([...this.dataNames].filter((name) => !folders.includes(name)));
    const columns = columnsOf(input).filter(({ name }) => !folders.includes(name));
    const unknown = columns.filter(({ name }) => !known.has(name)).map(({ name }) => name);
    const { schemaEvolution = "add", options } = this.ingestion;
    const listed = unknown.slice(0, 8).join(", ") + (unknown.length > 8 ? ", …" : "");
    const refuse = (reason: string, next: string) => new FileFault({ code: "SCHEMA_MISMATCH", reason, next });
    if (known.size > 0 && unknown.length > 0) {
      if (unknown.length === columns.length && input.staged.delimiter && options?.header === undefined) {
        const next = "Check that it belongs here and has a header. `header: true` (--header) takes it as it is.";
        throw refuse(`none of its columns (${listed}) is one of the table's`, next);
      }
      if (schemaEvolution === "fail") {
        throw refuse(
          `it has columns that the table lacks: ${listed}`,
          "Declare them in `columns`, or change `schemaEvolution`.",
        );
      }
    }
    const grows = known.size === 0 || schemaEvolution === "add";
    if (grows && known.size + unknown.length > MAX_COLUMNS) {
      throw refuse(`it would give the table more than ${MAX_COLUMNS} columns`, "Set `schemaEvolution: rescue`.");
    }
    return columns.filter(({ name }) => this.open.has(name) || (grows && !known.has(name)));
  }

  /** Whether the files so far have given the column a type, which another file can simply be tried against. */
  hasType(name: string): boolean {
    return this.open.get(name) !== undefined;
  }

  /** A copy in which the new columns are narrowed to the types that one more file allows. */
  narrowed(allowed: ReadonlyMap<string, DataType[] | undefined>): WorkingSchema {
    const open = new Map(this.open);
    for (const [name, types] of allowed) {
      const before = open.get(name);
      const spelled = types?.map(formatHiveType);
      const shared = before && spelled ? before.filter((type) => spelled.includes(formatHiveType(type))) : undefined;
      open.set(name, shared?.length ? shared : (before ?? types));
      const refusal = this.table.refusal(field(name, open.get(name)?.[0] ?? "string"));
      if (refusal) {
        const next = "Declare another type for it in `columns` (--columns).";
        throw new FileFault({
          code: "SCHEMA_MISMATCH",
          reason: `the column ${name} cannot be added: ${refusal}`,
          next,
        });
      }
    }
    return Object.assign(Object.create(WorkingSchema.prototype), this, { open });
  }

  spellingOf(input: Input, { name, plainNumbers, typed }: SourceColumn): Spelling {
    const { decimal, dateFormat, timestampFormat, timeZone } = this.ingestion.options ?? {};
    const isDeclared = this.declared.includes(name) || input.folders.has(name);
    return {
      timeZone,
      ...(!typed && { dateFormat, timestampFormat }),
      ...(!plainNumbers && { decimal }),
      ...input.spellings?.get(name),
      type: isDeclared ? "declared" : this.open.has(name) && !typed ? "inferred" : "table",
    };
  }
}
