import { type Naming, openAvro } from "../formats/avro/read.js";
import { asDamage, damagedMetadata, unsupportedFeature } from "./errors.js";

type Long = number | bigint;

/** One row of a manifest list. */
export interface ListedManifest {
  path: string;
  length: number;
  specId: number;
  /** 0 or absent for data, 1 for deletes. */
  content?: number;
  sequenceNumber?: number;
  minSequenceNumber?: number;
  snapshotId?: Long;
  addedFiles?: number;
  existingFiles?: number;
  deletedFiles?: number;
  addedRows?: Long;
  existingRows?: Long;
  deletedRows?: Long;
  partitions?: PartitionSummary[];
}

interface PartitionSummary {
  containsNull: boolean;
  containsNan?: boolean;
  lower?: Buffer;
  upper?: Buffer;
}

export const STATUS = { existing: 0, added: 1, deleted: 2 } as const;
export const CONTENT = { data: 0, positionDeletes: 1, equalityDeletes: 2 } as const;

export interface ManifestEntry {
  status: number;
  /** These two are inherited from the manifest when absent. */
  snapshotId?: Long;
  sequenceNumber?: number;
  fileSequenceNumber?: number;
  file: ContentFile;
}

export type Metrics<T> = { key: number; value: T }[];

export interface ContentFile {
  content?: number;
  path: string;
  format: string;
  /** By partition field id, as Avro holds them. A null is absent. */
  partition: Record<number, unknown>;
  recordCount: Long;
  size: Long;
  valueCounts?: Metrics<Long>;
  nullCounts?: Metrics<Long>;
  nanCounts?: Metrics<Long>;
  lowerBounds?: Metrics<Buffer>;
  upperBounds?: Metrics<Buffer>;
  keyMetadata?: Buffer;
  equalityIds?: number[];
  referencedDataFile?: string;
  contentOffset?: number;
  contentSize?: number;
}

// The field ids are those of the specification. Their names have changed between versions.
const LIST_FIELDS: Record<number, keyof ListedManifest | keyof PartitionSummary> = {
  500: "path",
  501: "length",
  502: "specId",
  503: "snapshotId",
  504: "addedFiles",
  505: "existingFiles",
  506: "deletedFiles",
  507: "partitions",
  509: "containsNull",
  510: "lower",
  511: "upper",
  512: "addedRows",
  513: "existingRows",
  514: "deletedRows",
  515: "sequenceNumber",
  516: "minSequenceNumber",
  517: "content",
  518: "containsNan",
};

const ENTRY_FIELDS: Record<number, keyof ManifestEntry | keyof ContentFile> = {
  0: "status",
  1: "snapshotId",
  2: "file",
  3: "sequenceNumber",
  4: "fileSequenceNumber",
  100: "path",
  101: "format",
  102: "partition",
  103: "recordCount",
  104: "size",
  131: "keyMetadata",
  134: "content",
  135: "equalityIds",
  143: "referencedDataFile",
  144: "contentOffset",
  145: "contentSize",
};

const METRIC_FIELDS: Record<number, keyof ContentFile> = {
  109: "valueCounts",
  110: "nullCounts",
  125: "lowerBounds",
  128: "upperBounds",
  137: "nanCounts",
};

export async function decodeManifestList(bytes: Buffer, subject: string): Promise<ListedManifest[]> {
  const manifests: ListedManifest[] = [];
  try {
    for await (const block of openAvro(bytes).blocks((field) => LIST_FIELDS[field["field-id"] ?? -1])) {
      manifests.push(...(block as ListedManifest[]));
    }
  } catch (error) {
    throw asDamage(error, subject);
  }
  if (manifests.every(({ path, specId }) => typeof path === "string" && typeof specId === "number")) return manifests;
  throw damagedMetadata(subject, "it is not a manifest list");
}

export function specIdOf(manifest: Buffer, subject: string): number {
  try {
    return Number(openAvro(manifest).header["partition-spec-id"] ?? 0);
  } catch (error) {
    throw asDamage(error, subject);
  }
}

/** Every entry, the deleted ones too. Metrics are most of a manifest, and are decoded only when asked for. */
export async function* decodeManifest(
  bytes: Buffer,
  subject: string,
  metrics: boolean,
): AsyncGenerator<ManifestEntry[]> {
  const naming: Naming = ({ "field-id": id }, position, parent) => {
    if (parent === "partition") return String(id ?? 1000 + position);
    if (parent !== undefined && parent !== "file") return position === 0 ? "key" : "value";
    return ENTRY_FIELDS[id ?? -1] ?? (metrics ? METRIC_FIELDS[id ?? -1] : undefined);
  };
  try {
    for await (const block of openAvro(bytes).blocks(naming)) {
      const entries = block as ManifestEntry[];
      for (const { status, file } of entries) {
        const whole = typeof file?.path === "string" && typeof file.format === "string" && file.partition;
        if (!whole || !(status >= 0 && status <= 2)) throw damagedMetadata(subject, "an entry lacks a required field");
        if (file.keyMetadata?.length) throw unsupportedFeature(subject, "encryption");
      }
      yield entries;
    }
  } catch (error) {
    throw asDamage(error, subject);
  }
}
