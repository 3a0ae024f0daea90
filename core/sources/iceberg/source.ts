import { digestOfText } from "../../base/digest.js";
import { LakeshiftError } from "../../base/errors.js";
import type { Faults } from "../../base/faults.js";
import { KeyTable } from "../../base/key-table.js";
import { parentOf } from "../../base/location.js";
import { applicable, defineWarnings } from "../../base/warnings.js";
import type { StatsHints } from "../../delta/file-stats.js";
import { PHYSICAL_NAME } from "../../delta/protocol.js";
import { carryOver } from "../../delta/schema/evolve.js";
import { METADATA_PROPERTY } from "../../delta/state.js";
import type { TableLog } from "../../delta/table-log.js";
import type { BatchFile } from "../../footers/batch.js";
import { Inspection } from "../../footers/inspection.js";
import { allFields, type Field, type StructType, struct } from "../../formats/schema.js";
import type { IcebergTableSpec } from "../../iceberg/catalogs/types.js";
import type { LiveFile } from "../../iceberg/entries.js";
import { damagedMetadata } from "../../iceberg/errors.js";
import { fieldsOf, type TableMetadata } from "../../iceberg/metadata.js";
import { exclusion } from "../exclusion.js";
import type { SourceRequest } from "../request.js";
import type { ListingEnd, SourceBasis, TableSource } from "../table-source.js";
import { idOf, toDeltaColumns } from "./columns.js";
import { resolveLayout } from "./layout.js";
import type { NameMapping } from "./mapping.js";
import { Partitioning } from "./partitions.js";
import { checkManifests, type IcebergSnapshotSource, openSnapshotSource } from "./snapshot.js";
import { statsFromManifests } from "./statistics.js";

/** A digest of everything against which the logged files' footers were checked. */
const LAYOUT_PROPERTY = "lakeshift.iceberg.layout";

/** The statistics come from the manifests, so the footers give none. */
const SHAPES_ALONE: StatsHints = { declared: [], closed: true, logged: [], partitionColumns: [], limit: 0 };

const warning = defineWarnings({
  ICEBERG_METADATA_GUESSED: ({ file }: { file?: string }) =>
    `Took ${file} for the current metadata. Only the table's catalog knows which file was committed, so name the table there if it has one.`,
  ICEBERG_PARTITIONS_PLAIN: ({ fields }: { fields: { name: string; transform: string }[] }) =>
    `Delta has no partition for ${fields.map((it) => `${it.name} (${it.transform})`).join(", ")}. The source columns are plain ones, and readers skip files by their statistics.`,
  ICEBERG_WRITE_DEFAULTS: ({ columns }: { columns: string[] }) =>
    `Delta writers will not fill in the defaults of ${columns.join(", ")}.`,
  ICEBERG_STILL_DELETES: ({ table }: { table: string }) =>
    `Iceberg's clean-up, and dropping the table with PURGE or from Trino or Athena, would delete files that the Delta table holds. Stop its maintenance jobs, and run ALTER TABLE ${table} SET TBLPROPERTIES ('gc.enabled' = 'false').`,
});

/** Opens the current snapshot of an Iceberg table. Its metadata gives the schema, and its files' footers the mapping. */
export async function openSource(
  { iceberg: spec }: { iceberg: IcebergTableSpec },
  request: SourceRequest,
  basis: SourceBasis,
): Promise<TableSource> {
  const { id, root, storage } = request.table;
  const { log, faults, statsColumns = 0 } = basis;
  refuseHiveSettings(request);
  const source = await openSnapshotSource(spec, storage, root, await exclusion(root, request.settings.exclude));
  const { metadata, metadataLocation } = source.table;
  if (basis.ignore && log && log.phase !== "mirroring") return filesAlone(source, faults, log);
  const nameMapping = nameMappingOf(metadata, id);
  const configured = log?.snapshot.metadata.configuration ?? {};
  // A log that mirrored the folder as a Hive table has ids that are not Iceberg's.
  const logged =
    log && configured[LAYOUT_PROPERTY] ? { schema: log.snapshot.schema, configuration: configured } : undefined;
  const columns = toDeltaColumns(metadata.schema, id, source.name);
  const partitioning = new Partitioning(metadata, columns);
  await checkManifests(source, faults, partitioning);
  faults.throwIfAny(id);

  const defaults = [...fieldsOf(metadata.schema)]
    .filter((it) => it["initial-default"] !== undefined)
    .map((it) => it.id);
  const layoutDigest = digestOfText(
    JSON.stringify([columns, partitioning.columns.map(idOf), nameMapping, defaults, metadata.uuid]),
  );
  const isLogged = ({ location, file }: LiveFile) => {
    const index = log?.live.indexOf(location) ?? -1;
    return index >= 0 && log?.live.isSame(index, { location, size: Number(file.size) }) === true;
  };
  // Vacuum tells a file by its time, which manifests do not hold, and Delta readers find a footer by the logged size.
  const inspected = new KeyTable();
  const [sizes, times]: [number[], (number | undefined)[]] = [[], []];
  const onFile = ({ location, size, modifiedAt }: BatchFile) =>
    inspected.add(location) && sizes.push(size) && times.push(modifiedAt);
  const inspect = async (complete: boolean) => {
    const { unreadable } = source.refusals;
    const inspection = new Inspection({ ...request.table, storage: source.table.storage }, faults, { unreadable });
    try {
      const files = filesToInspect(source, (live) => complete || !isLogged(live));
      await inspection.run(files, { hints: () => SHAPES_ALONE, output: "nothing", onFile });
      for (const location of inspection.vanished) faults.add(unreadable, location, "does not exist");
      faults.throwIfAny(id);
      const shapes = inspection.shapes();
      const layout = resolveLayout({ source, columns, partitioning, nameMapping, shapes, complete, logged });
      if (!complete && layout.misfits.some((reasons) => reasons.length > 0)) return undefined;
      await inspection.reportMisfits(layout.misfits);
      faults.throwIfAny(id);
      return layout;
    } finally {
      inspection.close();
    }
  };
  // The logged files were checked against this very layout, so only new ones are read, unless one of them breaks it.
  const sameLayout = logged?.configuration[LAYOUT_PROPERTY] === layoutDigest;
  const layout = (sameLayout ? await inspect(false) : undefined) ?? (await inspect(true));

  const schema = struct(columns);
  const dataColumns = columns.filter((column) => !partitioning.columns.includes(column));
  const statsOf = statsFromManifests(dataColumns, metadata.schema, statsColumns);
  return {
    declaredFields: columns,
    recheck: log && (!logged || changesKeys(log, schema, partitioning.columns)) ? "restate" : "none",
    partitioningEvolves: true,
    live: true,
    partitionFields: () => partitioning.columns,
    async *files() {
      for await (const batch of source.files(inspected.size > 0)) {
        yield batch.map((live) => {
          const { location, file } = live;
          const partitionValues = partitioning.valuesOf(live);
          const at = inspected.indexOf(location);
          if (at < 0) return { location, size: Number(file.size), partitionValues };
          return { location, size: sizes[at] as number, modifiedAt: times[at], partitionValues, stats: statsOf(file) };
        });
      }
    },
    finish: async () => ({ busy: [], ...warningsOf(source, partitioning) }),
    resolveSchema: () => ({
      schema,
      changes: log ? carryOver(structuredClone(columns), log.snapshot.schema.fields) : [],
      properties: {
        ...layout?.properties,
        [LAYOUT_PROPERTY]: layoutDigest,
        [METADATA_PROPERTY]: metadataLocation ? parentOf(metadataLocation) : `${root}/metadata`,
      },
      misfits: [],
      warnings: layout?.warnings ?? [],
    }),
  };
}

/** Manifests say nothing of a file's ids, names and types. */
async function* filesToInspect(
  source: IcebergSnapshotSource,
  wanted: (live: LiveFile) => boolean,
): AsyncGenerator<BatchFile[]> {
  for await (const batch of source.files(false)) {
    yield batch.filter(wanted).map(({ location, file, specId }) => {
      const rows = file.recordCount >= 0 ? Number(file.recordCount) : undefined;
      return { location, size: Number(file.size), partitionValues: {}, rows, group: specId };
    });
  }
}

/** For a table that is no longer a mirror, where all that matters is which files the source has. */
async function filesAlone(source: IcebergSnapshotSource, faults: Faults, log: TableLog): Promise<TableSource> {
  await checkManifests(source, faults);
  return {
    recheck: "none",
    live: true,
    partitionFields: () => [],
    async *files() {
      for await (const batch of source.files(false)) {
        yield batch.map(({ location, file }) => ({ location, size: Number(file.size), partitionValues: {} }));
      }
    },
    finish: async () => ({ busy: [], warnings: [] }),
    resolveSchema: () => ({ schema: log.snapshot.schema, changes: [], properties: {}, misfits: [], warnings: [] }),
  };
}

/** Statistics and partition values are keyed by physical name. */
function changesKeys({ snapshot }: TableLog, now: StructType, partitions: Field[]): boolean {
  const before = snapshot.schema;
  const loggedIds = snapshot.metadata.partitionColumns.flatMap((name) =>
    before.fields.filter((it) => it.name === name).map(idOf),
  );
  if (loggedIds.join() !== partitions.map(idOf).join()) return true;
  const names = new Map([...allFields(now)].map((it) => [idOf(it), it.metadata[PHYSICAL_NAME]]));
  const owners = new Set(names.values());
  return [...allFields(before)].some((old) => {
    const physical = old.metadata[PHYSICAL_NAME] ?? old.name;
    return names.has(idOf(old)) ? names.get(idOf(old)) !== physical : owners.has(physical);
  });
}

function nameMappingOf({ properties }: TableMetadata, subject: string): NameMapping[] {
  const isSound = (entries: NameMapping[]): boolean =>
    entries.every(({ names, fields }) => Array.isArray(names) && isSound(fields ?? []));
  try {
    const mapping = JSON.parse(properties["schema.name-mapping.default"] ?? "[]");
    if (isSound(mapping)) return mapping;
  } catch {
    // Reported below, like a mapping of the wrong shape.
  }
  throw damagedMetadata(subject, "its property schema.name-mapping.default is not a name mapping");
}

function refuseHiveSettings({ table, description, settings, files, listing }: SourceRequest): void {
  const { columns, partitionBy, partitions } = description;
  const { columnTypes, timeZone, footers } = settings;
  const hiveOnly = Object.entries({ columns, partitionBy, partitions, columnTypes, timeZone, files, listing });
  const given =
    hiveOnly.find(([, value]) => Object.keys(value ?? {}).length > 0)?.[0] ?? (footers === "none" && "footers: none");
  if (!given) return;
  throw new LakeshiftError({
    code: "SETTING_NOT_FOR_ICEBERG",
    subject: table.id,
    reason: `\`${given}\` does not apply to an Iceberg table, whose metadata and footers decide that`,
    next: "Take the setting out.",
  });
}

function warningsOf({ table, name }: IcebergSnapshotSource, partitioning: Partitioning): Omit<ListingEnd, "busy"> {
  const { metadata } = table;
  const partitionIds = partitioning.columns.map(idOf);
  const plain = metadata.spec.fields.filter((it) => it.transform !== "void" && !partitionIds.includes(it["source-id"]));
  const defaulted = [...fieldsOf(metadata.schema)].filter((it) => (it["write-default"] ?? null) !== null);
  return {
    warnings: applicable([
      table.guessed && warning("ICEBERG_METADATA_GUESSED", { file: table.metadataLocation }),
      plain.length > 0 &&
        warning("ICEBERG_PARTITIONS_PLAIN", { fields: plain.map(({ name, transform }) => ({ name, transform })) }),
      defaulted.length > 0 && warning("ICEBERG_WRITE_DEFAULTS", { columns: defaulted.map((it) => it.name) }),
    ]),
    cutoverWarnings: applicable([
      metadata.properties["gc.enabled"] !== "false" && warning("ICEBERG_STILL_DELETES", { table: name }),
    ]),
  };
}
