import { gunzipSync } from "node:zlib";
import { parse } from "lossless-json";
import { decodeText } from "../base/text.js";
import { MAX_NESTING } from "../formats/hive/types.js";
import { asDamage, damagedMetadata, unsupportedFeature } from "./errors.js";

const MAX_METADATA_BYTES = 2 ** 28;

/** A type as Iceberg's JSON spells it. */
export type IcebergType =
  | string
  | IcebergStruct
  | { type: "list"; "element-id": number; element: IcebergType; "element-required": boolean }
  | {
      type: "map";
      "key-id": number;
      key: IcebergType;
      "value-id": number;
      value: IcebergType;
      "value-required": boolean;
    };

export interface IcebergStruct {
  type: "struct";
  fields: IcebergField[];
}

export interface IcebergField {
  id: number;
  name: string;
  type: IcebergType;
  required: boolean;
  doc?: string;
  "initial-default"?: unknown;
  "write-default"?: unknown;
}

export interface IcebergSchema extends IcebergStruct {
  "schema-id": number;
}

export interface PartitionSpec {
  "spec-id": number;
  fields: { "source-id": number; "field-id": number; name: string; transform: string }[];
}

/** Snapshot ids pass 2^53, so they are held as decimal text. */
export interface IcebergSnapshot {
  snapshotId: string;
  parentId?: string;
  sequenceNumber: number;
  timestamp: number;
  schemaId?: number;
  summary: Record<string, string>;
  manifestList?: string;
  /** Version 1 may name its manifests here, without a list. */
  manifests?: string[];
}

/** Table metadata of any format version, with the older spellings brought up to date. */
export interface TableMetadata {
  formatVersion: number;
  uuid?: string;
  /** As written. `locator` resolves it. */
  location: string;
  lastColumnId: number;
  schemas: IcebergSchema[];
  schema: IcebergSchema;
  specs: PartitionSpec[];
  spec: PartitionSpec;
  properties: Record<string, string>;
  snapshots: IcebergSnapshot[];
  currentSnapshotId?: string;
  /** The whole document, with integers past 2^53 as bigints, for a writer that must carry all of it forward. */
  document: Record<string, unknown>;
}

/** `JSON.parse`, except that an integer past 2^53 becomes a bigint. */
export function parseExactJson(text: string): unknown {
  return parse(text, null, (digits) => {
    const whole = Number.isSafeInteger(Number(digits)) ? undefined : /^(-?\d+)(\.0+)?$/.exec(digits)?.[1];
    return whole ? BigInt(whole) : Number(digits);
  });
}

export function decodeMetadata(stored: Buffer, subject: string): TableMetadata {
  try {
    const isGzip = stored[0] === 0x1f && stored[1] === 0x8b;
    const bytes = isGzip ? gunzipSync(stored, { maxOutputLength: MAX_METADATA_BYTES }) : stored;
    return toMetadata(parseExactJson(decodeText(bytes, subject)), subject);
  } catch (error) {
    throw asDamage(error, subject);
  }
}

interface Document {
  "format-version": number;
  "table-uuid"?: string;
  location: string;
  "last-column-id": number;
  schema?: IcebergSchema;
  schemas?: IcebergSchema[];
  "current-schema-id"?: number;
  "partition-spec"?: PartitionSpec["fields"];
  "partition-specs"?: PartitionSpec[];
  "default-spec-id"?: number;
  properties?: Record<string, string>;
  "current-snapshot-id"?: number | bigint | null;
  snapshots?: {
    "snapshot-id": number | bigint;
    "parent-snapshot-id"?: number | bigint;
    "sequence-number"?: number;
    "timestamp-ms": number;
    "schema-id"?: number;
    "manifest-list"?: string;
    "key-id"?: string;
    manifests?: string[];
    summary?: Record<string, string>;
  }[];
}

export function toMetadata(json: unknown, subject: string): TableMetadata {
  const document = (json ?? {}) as Document;
  const { "format-version": formatVersion, location } = document;
  if (!Number.isInteger(formatVersion) || typeof location !== "string") {
    throw damagedMetadata(subject, "it is not Iceberg table metadata: it lacks format-version or location");
  }
  if (formatVersion > 3) throw unsupportedFeature(subject, `format version ${formatVersion}`);
  if (document.snapshots?.some((snapshot) => snapshot["key-id"])) throw unsupportedFeature(subject, "encryption");

  const schemas = (document.schemas ?? (document.schema ? [document.schema] : [])).map((schema) => {
    checkType(schema, 0, subject);
    // A column's default may be a long that JSON numbers cannot carry.
    const plain = JSON.stringify(schema, (_, value) => (typeof value === "bigint" ? String(value) : value));
    return { ...JSON.parse(plain), "schema-id": schema["schema-id"] ?? 0 } as IcebergSchema;
  });
  const specs = (document["partition-specs"] ?? [{ "spec-id": 0, fields: document["partition-spec"] ?? [] }]).map(
    (spec) => ({
      ...spec,
      fields: spec.fields.map((field, index) => ({ ...field, "field-id": field["field-id"] ?? 1000 + index })),
    }),
  );
  const schemaId = document["current-schema-id"] ?? document.schema?.["schema-id"] ?? 0;
  const schema = schemas.find((candidate) => candidate["schema-id"] === schemaId);
  const spec = specs.find((candidate) => candidate["spec-id"] === (document["default-spec-id"] ?? 0));
  if (!schema || !spec)
    throw damagedMetadata(subject, `its current ${schema ? "partition spec" : "schema"} is missing`);

  const current = String(document["current-snapshot-id"] ?? -1);
  return {
    formatVersion,
    uuid: document["table-uuid"],
    location,
    lastColumnId: document["last-column-id"],
    schemas,
    schema,
    specs,
    spec,
    properties: document.properties ?? {},
    snapshots: (document.snapshots ?? []).map((snapshot) => ({
      snapshotId: String(snapshot["snapshot-id"]),
      parentId: snapshot["parent-snapshot-id"]?.toString(),
      sequenceNumber: snapshot["sequence-number"] ?? 0,
      timestamp: snapshot["timestamp-ms"],
      schemaId: snapshot["schema-id"],
      summary: snapshot.summary ?? {},
      manifestList: snapshot["manifest-list"],
      manifests: snapshot.manifests,
    })),
    currentSnapshotId: current === "-1" ? undefined : current,
    document: json as Record<string, unknown>,
  };
}

function checkType(type: IcebergType, depth: number, subject: string): void {
  if (typeof type === "string") return;
  if (depth > MAX_NESTING) throw damagedMetadata(subject, `its columns nest more than ${MAX_NESTING} deep`);
  if (type.type === "struct" && type.fields.some(({ id, name }) => !Number.isInteger(id) || typeof name !== "string")) {
    throw damagedMetadata(subject, "a column lacks an id or a name");
  }
  for (const part of partsOf(type)) checkType(part, depth + 1, subject);
}

function partsOf(type: Exclude<IcebergType, string>): IcebergType[] {
  if (type.type === "struct") return type.fields.map((field) => field.type);
  return type.type === "list" ? [type.element] : [type.key, type.value];
}

/** Every struct field at any depth, parents first. */
export function* fieldsOf(type: IcebergType): Generator<IcebergField> {
  if (typeof type === "string") return;
  if (type.type === "struct") yield* type.fields;
  for (const part of partsOf(type)) yield* fieldsOf(part);
}

/** The earlier metadata files that a document lists, as it spells them. */
export function earlierVersions(document: TableMetadata["document"]): string[] {
  return ((document["metadata-log"] ?? []) as { "metadata-file": string }[]).map((entry) => entry["metadata-file"]);
}
