import type { IcebergSchema, PartitionSpec, TableMetadata } from "./metadata.js";

const VERSIONS_LISTED = 100;

export interface NewTable {
  location?: string;
  schema: IcebergSchema;
  lastColumnId: number;
  spec: PartitionSpec;
  properties: Record<string, string>;
}

export interface NewSnapshot {
  "snapshot-id": bigint;
  "parent-snapshot-id"?: bigint;
  "sequence-number": number;
  "timestamp-ms": number;
  "manifest-list": string;
  "schema-id": number;
  summary: Record<string, string>;
}

/** What one commit changes. */
export interface TableUpdate {
  snapshot: NewSnapshot;
  /** Set when columns are added. */
  schema?: { schema: IcebergSchema; lastColumnId: number };
  properties: Record<string, string>;
}

type Document = Record<string, unknown>;

export function firstMetadata({ location, schema, lastColumnId, spec, properties }: NewTable, uuid: string): Document {
  return {
    "format-version": 2,
    "table-uuid": uuid,
    location,
    "last-sequence-number": 0,
    "last-updated-ms": Date.now(),
    "last-column-id": lastColumnId,
    "current-schema-id": schema["schema-id"],
    schemas: [schema],
    "default-spec-id": 0,
    "partition-specs": [spec],
    "last-partition-id": 999 + spec.fields.length,
    "default-sort-order-id": 0,
    "sort-orders": [{ "order-id": 0, fields: [] }],
    properties,
    "current-snapshot-id": -1,
    refs: {},
    snapshots: [],
    "snapshot-log": [],
    "metadata-log": [],
  };
}

/** The next metadata file's content, for a catalog that only holds a pointer. All that is not known here is kept. */
export function nextMetadata({ document }: TableMetadata, from: string, update: TableUpdate): Document {
  const { snapshot, schema, properties } = update;
  const { "snapshot-id": id, "timestamp-ms": time } = snapshot;
  const appended = (key: string, item: unknown) => [...((document[key] as unknown[] | undefined) ?? []), item];
  const refs = (document.refs ?? {}) as Record<string, object>;
  const previous = { "timestamp-ms": document["last-updated-ms"], "metadata-file": from };
  return {
    ...document,
    ...(schema && {
      schemas: appended("schemas", schema.schema),
      "current-schema-id": schema.schema["schema-id"],
      "last-column-id": schema.lastColumnId,
    }),
    "last-sequence-number": snapshot["sequence-number"],
    "last-updated-ms": time,
    properties: { ...(document.properties as object), ...properties },
    "current-snapshot-id": id,
    refs: { ...refs, main: { ...refs.main, "snapshot-id": id, type: "branch" } },
    snapshots: appended("snapshots", snapshot),
    "snapshot-log": appended("snapshot-log", { "timestamp-ms": time, "snapshot-id": id }),
    "metadata-log": appended("metadata-log", previous).slice(-VERSIONS_LISTED),
  };
}

/** The same change as a REST catalog takes it. */
export function restCommit(metadata: TableMetadata, { snapshot, schema, properties }: TableUpdate): Document {
  const main = (metadata.document.refs as Record<string, object> | undefined)?.main;
  return {
    requirements: [
      { type: "assert-table-uuid", uuid: metadata.uuid },
      { type: "assert-ref-snapshot-id", ref: "main", "snapshot-id": snapshot["parent-snapshot-id"] ?? null },
      { type: "assert-current-schema-id", "current-schema-id": metadata.schema["schema-id"] },
      { type: "assert-last-assigned-field-id", "last-assigned-field-id": metadata.lastColumnId },
    ],
    updates: [
      ...(schema
        ? [
            { action: "add-schema", schema: schema.schema, "last-column-id": schema.lastColumnId },
            { action: "set-current-schema", "schema-id": -1 },
          ]
        : []),
      { action: "add-snapshot", snapshot },
      {
        ...main,
        action: "set-snapshot-ref",
        "ref-name": "main",
        type: "branch",
        "snapshot-id": snapshot["snapshot-id"],
      },
      { action: "set-properties", updates: properties },
    ],
  };
}
