import { LakeshiftError } from "../../base/errors.js";
import type { Faults } from "../../base/faults.js";
import { KeyTable } from "../../base/key-table.js";
import { parentOf } from "../../base/location.js";
import type { Warning } from "../../base/warnings.js";
import { statsLimit } from "../../delta/properties.js";
import { PHYSICAL_NAME } from "../../delta/protocol.js";
import { digestOf } from "../../delta/state.js";
import type { TableLog } from "../../delta/table-log.js";
import { allFields, type Field, type StructType, struct } from "../../formats/schema.js";
import type { IcebergTableSpec } from "../../iceberg/catalogs/types.js";
import type { LiveFile } from "../../iceberg/entries.js";
import { damagedMetadata } from "../../iceberg/errors.js";
import { fieldsOf, type TableMetadata } from "../../iceberg/metadata.js";
import type { StoredFile } from "../../storage/types.js";
import type { TableContext } from "../../sync/context.js";
import { exclusion } from "../exclusion.js";
import type { ReadingBasis } from "../hive/source.js";
import type { SourceReading } from "../table-source.js";
import { idOf, toDeltaColumns } from "./columns.js";
import { checkManifests, KindSurvey } from "./file-kinds.js";
import { settleLayout } from "./layout.js";
import type { NameMapping } from "./mapping.js";
import { Partitioning } from "./partitions.js";
import { LAYOUT_PROPERTY, METADATA_PROPERTY } from "./properties.js";
import { type IcebergSnapshotSource, openSnapshotSource } from "./snapshot.js";
import { statsFromManifests } from "./statistics.js";

/** Reads the current snapshot of an Iceberg table as a source that settles its own schema. */
export async function readIcebergSource(
  context: TableContext,
  spec: IcebergTableSpec,
  { faults, ignore }: ReadingBasis,
  log: TableLog | undefined,
): Promise<SourceReading> {
  const { options, id, root, storage } = context;
  refuseHiveSettings(context);
  const source = await openSnapshotSource(spec, storage, root, await exclusion(root, options.exclude));
  const { metadata, metadataLocation } = source.table;
  if (ignore && log?.phase !== "mirroring") return filesAlone(source, faults);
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
  const layoutDigest = digestOf([columns, partitioning.columns.map(idOf), nameMapping, defaults, metadata.uuid]);
  const isLogged = ({ location, file }: LiveFile) => {
    const index = log?.live.indexOf(location) ?? -1;
    return index >= 0 && log?.live.isSame(index, { location, size: Number(file.size) }) === true;
  };
  // Vacuum tells a file by its time, which manifests do not hold, and Delta readers find a footer by the logged size.
  const inspected = new KeyTable();
  const [sizes, times]: [number[], number[]] = [[], []];
  const note = ({ location, size, modifiedAt }: StoredFile) =>
    inspected.add(location) && sizes.push(size) && times.push(modifiedAt);
  const settle = async (complete: boolean) => {
    const survey = new KindSurvey(source, faults, note);
    try {
      await survey.read(
        (live) => complete || !isLogged(live),
        (done) => options.onProgress?.({ subject: id, step: "reading footers", done }),
      );
      faults.throwIfAny(id);
      const { kinds } = survey;
      const layout = settleLayout({ source, columns, partitioning, nameMapping, kinds, complete, logged });
      if (!complete && kinds.some(({ misfits }) => misfits.length > 0)) return undefined;
      await survey.reportMisfits();
      faults.throwIfAny(id);
      return layout;
    } finally {
      survey.close();
    }
  };
  // The logged files were checked against this very layout, so only new ones are read, unless one of them breaks it.
  const sameLayout = logged?.configuration[LAYOUT_PROPERTY] === layoutDigest;
  const layout = (sameLayout ? await settle(false) : undefined) ?? (await settle(true));

  const schema = struct(columns);
  const restatesAll = log !== undefined && (!logged || changesKeys(log, schema, partitioning.columns));
  const dataColumns = columns.filter((column) => !partitioning.columns.includes(column));
  const statsOf = statsFromManifests(
    dataColumns,
    metadata.schema,
    statsLimit({ ...configured, ...options.properties }),
  );
  const configuration = {
    ...layout?.configuration,
    [LAYOUT_PROPERTY]: layoutDigest,
    [METADATA_PROPERTY]: metadataLocation ? parentOf(metadataLocation) : `${root}/metadata`,
  };
  return {
    described: { schema, configuration, restatesAll },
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
    finish: async () => ({
      busy: [],
      warnings: [...(layout?.warnings ?? []), ...warningsOf(context, source, partitioning)],
    }),
  };
}

/** For a table that is no longer a mirror, where all that matters is which files the source has. */
async function filesAlone(source: IcebergSnapshotSource, faults: Faults): Promise<SourceReading> {
  await checkManifests(source, faults);
  return {
    live: true,
    partitionFields: () => [],
    async *files() {
      for await (const batch of source.files(false)) {
        yield batch.map(({ location, file }) => ({ location, size: Number(file.size), partitionValues: {} }));
      }
    },
    finish: async () => ({ busy: [], warnings: [] }),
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

function refuseHiveSettings({ options, id }: TableContext): void {
  const hiveOnly = ["columns", "partitionBy", "partitions", "columnTypes", "timeZone", "files", "listing"] as const;
  const given =
    hiveOnly.find((key) => Object.keys(options[key] ?? {}).length > 0) ??
    (options.footers === "none" && "footers: none");
  if (!given) return;
  throw new LakeshiftError({
    code: "SETTING_NOT_FOR_ICEBERG",
    subject: id,
    reason: `\`${given}\` does not apply to an Iceberg table, whose metadata and footers decide that`,
    next: "Take the setting out.",
  });
}

function warningsOf(
  { options }: TableContext,
  { table, name }: IcebergSnapshotSource,
  partitioning: Partitioning,
): Warning[] {
  const { metadata } = table;
  const partitionIds = partitioning.columns.map(idOf);
  const plain = metadata.spec.fields.filter((it) => it.transform !== "void" && !partitionIds.includes(it["source-id"]));
  const defaulted = [...fieldsOf(metadata.schema)].filter((it) => (it["write-default"] ?? null) !== null);
  const warnings: (Warning | false | undefined)[] = [
    table.guessed && {
      code: "ICEBERG_METADATA_GUESSED",
      message: `Took ${table.metadataLocation} for the current metadata. Only the table's catalog knows which file was committed, so name the table there if it has one.`,
    },
    plain.length > 0 && {
      code: "ICEBERG_PARTITIONS_PLAIN",
      message: `Delta has no partition for ${plain.map((it) => `${it.name} (${it.transform})`).join(", ")}. The source columns are plain ones, and readers skip files by their statistics.`,
    },
    defaulted.length > 0 && {
      code: "ICEBERG_WRITE_DEFAULTS",
      message: `Delta writers will not fill in the defaults of ${defaulted.map((it) => it.name).join(", ")}.`,
    },
    options.cutover &&
      metadata.properties["gc.enabled"] !== "false" && {
        code: "ICEBERG_STILL_DELETES",
        message: `Iceberg's clean-up, and dropping the table with PURGE or from Trino or Athena, would delete files that the Delta table holds. Stop its maintenance jobs, and run ALTER TABLE ${name} SET TBLPROPERTIES ('gc.enabled' = 'false').`,
      },
  ];
  return warnings.filter((warning) => typeof warning === "object");
}
