import { LakeshiftError } from "../../base/errors.js";
import type { Faults } from "../../base/faults.js";
import { isInside, isLocal, normalizeLocation } from "../../base/location.js";
import { concatAhead } from "../../base/streams.js";
import { tally } from "../../base/tally.js";
import type { PartitionValues } from "../../delta/actions.js";
import { sparkSettingsOf } from "../../engines/spark/settings.js";
import { isHiddenFile } from "../../formats/hive/folders.js";
import { parseColumns } from "../../formats/hive/types.js";
import type { Field } from "../../formats/schema.js";
import type { ListedFile } from "../../storage/types.js";
import type { TableContext } from "../../sync/context.js";
import { exclusion } from "../exclusion.js";
import type { Hindsight, SourceFile, SourceReading } from "../table-source.js";
import type { Listing } from "../types.js";
import { isCommitMarker, readCommitMarkers, readSinkRecord, type SinkRecord } from "./commit-records.js";
import { BAD_PARTITION, BAD_VALUE, HiveNotes, MISPLACED, OTHER_FORMAT, OTHER_UNICODE_FORM } from "./notes.js";
import { PartitionColumns } from "./partition-columns.js";
import type { Partition, Placement, Placer } from "./placers.js";
import { placeByCatalog, placeByFolders, placeByLayout } from "./placers.js";

/** A staging folder whose newest file is older than this was left by a job that died. */
const FRESH_STAGING_MS = 6 * 3_600_000;
const FOLDERS_AT_ONCE = 32;
const MAX_REMEMBERED_FOLDERS = 50_000;

/** What a reading takes from the log and from the reading before it. */
export interface ReadingBasis extends Pick<Hindsight, "isObsolete"> {
  faults: Faults;
  loggedPartitions?: Field[];
  timeZone?: string;
  /** Files that need no placing. */
  ignore?: (file: ListedFile) => boolean;
}

interface Folder {
  placement: Placement;
  excluded: boolean;
  /** Worked out at the first data file, so that a folder of markers alone is never at fault. */
  values?: PartitionValues | string;
}

export async function readHiveSource(context: TableContext, basis: ReadingBasis): Promise<SourceReading> {
  const { options, root, storage, id } = context;
  const [partitions, sink, isExcluded] = await Promise.all([
    typeof options.partitions === "function" ? options.partitions() : options.partitions,
    options.files ? undefined : readSinkRecord(storage, root),
    exclusion(root, options.exclude),
  ]);
  const declaredPartitions = options.partitionBy === undefined ? undefined : parseColumns(options.partitionBy, id);
  const names = (declaredPartitions ?? basis.loggedPartitions)?.map(({ name }) => name);
  const flat = declaredPartitions?.length === 0 && !partitions?.length;
  let placer = placeByFolders(root, names, flat);
  if (options.layout) placer = placeByLayout(root, names ?? [], options.layout);
  else if (partitions && !flat) placer = placeByCatalog(root, names ?? [], partitions);

  const onDisk = isLocal(root) ? undefined : placer.roots.find(isLocal);
  if (onDisk) {
    throw new LakeshiftError({
      code: "PARTITIONS_INVALID",
      subject: onDisk,
      reason: `this partition is on local disk, where the readers of ${root} cannot reach it`,
      next: "Move the partition to the table's store.",
    });
  }
  const known = [context.overrides, declaredPartitions ?? [], context.declared ?? []];
  return new HiveReading(context, basis, { placer, known, sink, isExcluded, partitions: partitions ?? [] });
}

class HiveReading implements SourceReading {
  readonly declared: Field[] | undefined;
  readonly live: boolean;
  readonly stillThere: SourceReading["stillThere"];
  private readonly listing: Listing;
  private readonly notes = new HiveNotes();
  private readonly folders = new Map<string, Folder>();
  private readonly filled = new Set<string>();
  /** By their composed Unicode form. Some file systems take both forms for one name, and others for two. */
  private readonly unregisteredFolders = new Map<string, string>();
  private readonly busy = new Set<string>();
  private readonly markers: string[] = [];
  /** Folders of bare values, which are at fault only if other folders are named. */
  private readonly bareFolders = new Set<string>();
  private hasNamedFolders = false;
  private columns: PartitionColumns | undefined;
  private latest: { path: string; folder: Folder } | undefined;

  constructor(
    private readonly context: TableContext,
    private readonly basis: ReadingBasis,
    private readonly rules: {
      placer: Placer;
      known: Field[][];
      sink?: SinkRecord;
      isExcluded: (path: string) => boolean;
      partitions: readonly Partition[];
    },
  ) {
    const { options, storage } = context;
    const given = options.cutover ? undefined : options.listing;
    this.declared = context.declared;
    this.listing = given ?? storage;
    this.live = !given && !options.files;
    if (!given?.stale) return;
    this.stillThere = async (locations) =>
      this.take((await Promise.all(locations.map((at) => storage.stat(at)))).filter((file) => file !== undefined));
  }

  async *files(): AsyncGenerator<SourceFile[]> {
    const { options, root } = this.context;
    if (options.files) {
      yield this.take(
        options.files.map((file) => ({ ...file, location: normalizeLocation(file.location, root) })),
        true,
      );
      return;
    }
    const settings = this.live ? sparkSettingsOf(options.engine) : undefined;
    if (settings) {
      const { listOnSpark } = await import("../../engines/spark/listing.js");
      const spark = { settings, storage: this.context.storage, root };
      for await (const batch of listOnSpark(spark, this.rules.placer.roots)) yield this.take(batch);
      return;
    }
    const listings = this.rules.placer.roots.map((folder) => this.listing.list(folder));
    for await (const batch of concatAhead(listings, FOLDERS_AT_ONCE)) yield this.take(batch);
  }

  partitionFields(): Field[] {
    return this.partitionColumns().fields;
  }

  async finish(): ReturnType<SourceReading["finish"]> {
    const { context, basis, rules, notes } = this;
    for (const folder of this.hasNamedFolders ? this.bareFolders : []) {
      basis.faults.add(MISPLACED, folder, "is not named column=value, as the table's other folders are");
    }
    for (const { location } of rules.partitions) {
      const folder = normalizeLocation(location, context.root);
      if (this.filled.has(folder)) continue;
      tally(notes.bare, folder);
      const twin = this.unregisteredFolders.get(folder.normalize());
      if (twin) basis.faults.add(OTHER_UNICODE_FORM, twin, "looks like a registered partition that holds no file");
    }
    return {
      busy: [...this.busy].sort(),
      isObsolete: basis.isObsolete ?? (await readCommitMarkers(context.storage, this.markers)),
      warnings: [...notes.warnings(), ...this.partitionColumns().warnings()],
    };
  }

  private partitionColumns(): PartitionColumns {
    const { basis, rules, context } = this;
    const names = rules.placer.columns ?? [];
    this.columns ??= new PartitionColumns(names, rules.known, basis.loggedPartitions ?? [], basis.timeZone, context.id);
    return this.columns;
  }

  private take(listed: readonly ListedFile[], checkReach = false): SourceFile[] {
    const taken: SourceFile[] = [];
    for (const file of listed) {
      if (checkReach && !this.rules.placer.roots.some((folder) => isInside(folder, file.location))) {
        this.basis.faults.add(MISPLACED, file.location, "lies outside the root and every partition");
        continue;
      }
      const partitionValues = this.basis.ignore?.(file) ? undefined : this.valuesFor(file);
      const { location, size, modifiedAt, etag, archived } = file;
      if (partitionValues) taken.push({ location, size, modifiedAt, etag, archived, partitionValues });
    }
    return taken;
  }

  /** The partition values of a data file. Any other file is noted or refused. */
  private valuesFor({ location, size, modifiedAt }: ListedFile): PartitionValues | undefined {
    const { notes, basis, rules } = this;
    const slash = location.lastIndexOf("/");
    const name = location.slice(slash + 1);
    const hidden = isHiddenFile(name);
    const path = location.slice(0, slash);
    const folder = this.folderAt(path);
    const { placement } = folder;
    if (placement.kind === "staging" && Date.now() - (modifiedAt ?? 0) < FRESH_STAGING_MS)
      this.busy.add(placement.target);
    if (placement.kind === "staging" || placement.kind === "hidden") return undefined;
    if (hidden) {
      if (placement.kind === "data" && isCommitMarker(name)) this.markers.push(location);
      return undefined;
    }
    if (placement.kind === "data") this.filled.add(placement.partition.location);
    if (placement.kind === "unregistered" && !rules.isExcluded(location))
      this.unregisteredFolders.set(path.normalize(), path);

    if (folder.excluded || rules.isExcluded(location)) tally(notes.excluded, location, size);
    else if (placement.kind === "foreign")
      basis.faults.add(OTHER_FORMAT, location, `belongs to a ${placement.format} table`);
    else if (size === 0) tally(notes.empty, location);
    else if (placement.kind === "unregistered") tally(notes.unregistered, location, size);
    else if (name.endsWith(".metadata.json"))
      basis.faults.add(OTHER_FORMAT, location, "belongs to an Iceberg table: convert it with `from: iceberg`");
    else if (basis.isObsolete?.(location) || rules.sink?.has(location) === false)
      tally(notes.uncommitted, location, size);
    else if (placement.kind === "misplaced") basis.faults.add(MISPLACED, location, placement.reason);
    else if (placement.partition.refusal) basis.faults.add(BAD_PARTITION, location, placement.partition.refusal);
    else {
      if (!rules.placer.columns) {
        // The first data file names the columns, and folders that were placed before it must answer to them.
        rules.placer.columns = placement.columns;
        this.folders.clear();
      }
      if (folder.values === undefined) {
        folder.values = this.partitionColumns().valuesOf(placement.partition);
        if (placement.bare) this.bareFolders.add(path);
        else this.hasNamedFolders = true;
      }
      if (placement.nested) tally(notes.nested, location, size);
      if (typeof folder.values !== "string") return folder.values;
      basis.faults.add(BAD_VALUE, location, folder.values);
    }
    return undefined;
  }

  private folderAt(path: string): Folder {
    if (this.latest?.path === path) return this.latest.folder;
    let folder = this.folders.get(path);
    if (!folder) {
      const { placer, isExcluded } = this.rules;
      const placement = placer.place(path);
      const values = placement.kind === "data" && placer.columns ? placement.partition.values : [];
      const spec = values.map((value, at) => `${placer.columns?.[at]}=${value}`).join("/");
      folder = { placement, excluded: isExcluded(spec) };
      if (this.folders.size === MAX_REMEMBERED_FOLDERS) this.folders.clear();
      this.folders.set(path, folder);
    }
    this.latest = { path, folder };
    return folder;
  }
}
