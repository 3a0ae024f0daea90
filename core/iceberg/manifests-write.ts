import { type AvroRecordField, type AvroType, encodeAvro } from "../formats/avro/write.js";
import type { Bound } from "../formats/schema.js";
import { decimalOf } from "../formats/schema.js";
import type { ListedManifest, ManifestEntry } from "./manifests.js";
import type { IcebergSchema, PartitionSpec } from "./metadata.js";
import { resultType } from "./values.js";

const required = (id: number, name: string, type: AvroType, key?: string | number): AvroRecordField => ({
  name,
  type,
  "field-id": id,
  key,
});
const optional = (id: number, name: string, type: AvroType, key?: string | number): AvroRecordField => ({
  ...required(id, name, ["null", type], key),
  default: null,
});
const record = (name: string, fields: AvroRecordField[]): AvroType => ({ type: "record", name, fields });
const metrics = (id: number, name: string, keyId: number, type: string, key: string) => {
  const items = record(`k${keyId}_v${keyId + 1}`, [required(keyId, "key", "int"), required(keyId + 1, "value", type)]);
  return optional(id, name, { type: "array", logicalType: "map", items }, key);
};

const PARTITION_TYPES: Record<string, AvroType> = {
  int: "int",
  long: "long",
  string: "string",
  boolean: "boolean",
  date: { type: "int", logicalType: "date" },
  timestamp: { type: "long", logicalType: "timestamp-micros", "adjust-to-utc": false },
  timestamptz: { type: "long", logicalType: "timestamp-micros", "adjust-to-utc": true },
};

/** The type of each of the spec's values. Undefined when one of them cannot be written. */
export function partitionTypes(spec: PartitionSpec, schema: IcebergSchema): string[] | undefined {
  const types = spec.fields.map((field) =>
    resultType(field.transform, String(schema.fields.find(({ id }) => id === field["source-id"])?.type)),
  );
  return types.every((type) => type in PARTITION_TYPES) ? types : undefined;
}

/** A format 2 manifest of data files. */
export function encodeManifest(
  entries: readonly ManifestEntry[],
  schema: IcebergSchema,
  spec: PartitionSpec,
): Promise<Buffer> {
  const types = partitionTypes(spec, schema) ?? [];
  const partition = spec.fields.map(({ name, "field-id": id }, index) =>
    optional(id, avroName(name), PARTITION_TYPES[types[index] ?? ""] ?? "", id),
  );
  const file = record("r2", [
    required(134, "content", "int"),
    required(100, "file_path", "string", "path"),
    required(101, "file_format", "string", "format"),
    required(102, "partition", record("r102", partition)),
    required(103, "record_count", "long", "recordCount"),
    required(104, "file_size_in_bytes", "long", "size"),
    metrics(109, "value_counts", 119, "long", "valueCounts"),
    metrics(110, "null_value_counts", 121, "long", "nullCounts"),
    metrics(137, "nan_value_counts", 138, "long", "nanCounts"),
    metrics(125, "lower_bounds", 126, "bytes", "lowerBounds"),
    metrics(128, "upper_bounds", 129, "bytes", "upperBounds"),
  ]);
  const entry = record("manifest_entry", [
    required(0, "status", "int"),
    optional(1, "snapshot_id", "long", "snapshotId"),
    optional(3, "sequence_number", "long", "sequenceNumber"),
    optional(4, "file_sequence_number", "long", "fileSequenceNumber"),
    required(2, "data_file", file, "file"),
  ]);
  return encodeAvro(
    entry,
    entries.map((it) => ({ ...it, file: { content: 0, ...it.file } })),
    {
      schema: JSON.stringify(schema),
      "schema-id": String(schema["schema-id"]),
      "partition-spec": JSON.stringify(spec.fields),
      "partition-spec-id": String(spec["spec-id"]),
      "format-version": "2",
      content: "data",
    },
  );
}

const SUMMARY = record("r508", [
  required(509, "contains_null", "boolean", "containsNull"),
  optional(518, "contains_nan", "boolean", "containsNan"),
  optional(510, "lower_bound", "bytes", "lower"),
  optional(511, "upper_bound", "bytes", "upper"),
]);

const LISTED = record("manifest_file", [
  required(500, "manifest_path", "string", "path"),
  required(501, "manifest_length", "long", "length"),
  required(502, "partition_spec_id", "int", "specId"),
  required(517, "content", "int"),
  required(515, "sequence_number", "long", "sequenceNumber"),
  required(516, "min_sequence_number", "long", "minSequenceNumber"),
  required(503, "added_snapshot_id", "long", "snapshotId"),
  required(504, "added_files_count", "int", "addedFiles"),
  required(505, "existing_files_count", "int", "existingFiles"),
  required(506, "deleted_files_count", "int", "deletedFiles"),
  required(512, "added_rows_count", "long", "addedRows"),
  required(513, "existing_rows_count", "long", "existingRows"),
  required(514, "deleted_rows_count", "long", "deletedRows"),
  optional(507, "partitions", { type: "array", items: SUMMARY, "element-id": 508 }),
]);

export function encodeManifestList(
  manifests: readonly ListedManifest[],
  header: Record<string, string>,
): Promise<Buffer> {
  // A table that began in format 1 lists manifests without these.
  const rows = manifests.map((manifest) => ({ content: 0, sequenceNumber: 0, minSequenceNumber: 0, ...manifest }));
  return encodeAvro(LISTED, rows, { ...header, "format-version": "2" });
}

/** What a manifest list says of the entries' partitions, by which readers skip the manifest. */
export function summarizePartitions(entries: readonly ManifestEntry[], schema: IcebergSchema, spec: PartitionSpec) {
  const types = partitionTypes(spec, schema) ?? [];
  return spec.fields.map(({ "field-id": id }, index) => {
    const values = entries.flatMap(({ file }) => {
      const value = file.partition[id] ?? undefined;
      return typeof value === "string" ? Buffer.from(value).toString("latin1") : ((value as Bound | undefined) ?? []);
    });
    values.sort((a, b) => (a < b ? -1 : a > b ? 1 : 0));
    const [lower, upper] = [values[0], values.at(-1)].map((bound) =>
      bound === undefined ? undefined : encodeBound(bound, types[index] ?? ""),
    );
    return { containsNull: values.length < entries.length, containsNan: false, lower, upper };
  });
}

/** Iceberg's single-value serialization. */
export function encodeBound(bound: Bound, type: string): Buffer | undefined {
  if (type === "string") return Buffer.from(String(bound), "latin1");
  if (type === "boolean") return Buffer.from([Number(bound)]);
  if (type === "int" || type === "date") return Buffer.from(Int32Array.of(Number(bound)).buffer);
  if (type === "float") return Buffer.from(Float32Array.of(Number(bound)).buffer);
  if (type === "double") return Buffer.from(Float64Array.of(Number(bound)).buffer);
  if (type === "long" || type.startsWith("timestamp")) return Buffer.from(BigInt64Array.of(BigInt(bound)).buffer);
  if (!decimalOf(type)) return undefined;
  let bytes = 1;
  while (BigInt.asIntN(bytes * 8, BigInt(bound)) !== BigInt(bound)) bytes++;
  const unsigned = BigInt.asUintN(bytes * 8, BigInt(bound));
  return Buffer.from(unsigned.toString(16).padStart(bytes * 2, "0"), "hex");
}

function avroName(name: string): string {
  return name.replace(/\W/gu, (char) => `_x${char.codePointAt(0)?.toString(16).toUpperCase()}`).replace(/^\d/, "_$&");
}
