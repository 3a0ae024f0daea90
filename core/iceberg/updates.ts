import type { IcebergSchema, PartitionSpec, TableMetadata } from "./metadata.js";
import { refsOf, versionsListed } from "./retention.js";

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
  /** The ids of the snapshots that leave the table's history. */
  expired: ReadonlySet<string>;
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
export function nextMetadata(metadata: TableMetadata, from: string, update: TableUpdate): Document {
  const { document } = metadata;
  const { snapshot, schema, expired } = update;
  const properties = { ...metadata.properties, ...update.properties };
  const { "snapshot-id": id, "timestamp-ms": time } = snapshot;
  const listed = (key: string) => (document[key] ?? []) as Document[];
  const isExpired = (item: Document) => expired.has(String(item["snapshot-id"]));
  const retained = (key: string) => listed(key).filter((item) => !isExpired(item));
  // With a gap in the log, a query as of a time would be given a snapshot that was not current then.
  const log = listed("snapshot-log").slice(listed("snapshot-log").findLastIndex(isExpired) + 1);
  const statistics = ["statistics", "partition-statistics"].filter((key) => key in document);
  const refs = refsOf(metadata);
  const previous = { "timestamp-ms": document["last-updated-ms"], "metadata-file": from };
  return {
    ...document,
    ...(schema && {
      schemas: [...listed("schemas"), schema.schema],
      "current-schema-id": schema.schema["schema-id"],
      "last-column-id": schema.lastColumnId,
    }),
    "last-sequence-number": snapshot["sequence-number"],
    "last-updated-ms": time,
    ...Object.fromEntries(statistics.map((key) => [key, retained(key)])),
    properties,
    "current-snapshot-id": id,
    refs: { ...refs, main: { ...refs.main, "snapshot-id": id, type: "branch" } },
    snapshots: [...retained("snapshots"), snapshot],
    "snapshot-log": [...log, { "timestamp-ms": time, "snapshot-id": id }],
    "metadata-log": [...listed("metadata-log"), previous].slice(-versionsListed(properties)),
  };
}

/** The same change as a REST catalog takes it. */
export function restCommit(metadata: TableMetadata, { snapshot, schema, properties, expired }: TableUpdate): Document {
  const { main, ...others } = refsOf(metadata);
  // A ref that was moved to a snapshot would be removed along with it.
  const unmoved = Object.entries(expired.size > 0 ? others : {}).map(([ref, { "snapshot-id": id }]) => ({
    type: "assert-ref-snapshot-id",
    ref,
    "snapshot-id": id,
  }));
  return {
    requirements: [
      { type: "assert-table-uuid", uuid: metadata.uuid },
      { type: "assert-ref-snapshot-id", ref: "main", "snapshot-id": snapshot["parent-snapshot-id"] ?? null },
      { type: "assert-current-schema-id", "current-schema-id": metadata.schema["schema-id"] },
      { type: "assert-last-assigned-field-id", "last-assigned-field-id": metadata.lastColumnId },
      ...unmoved,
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
      // Some servers take only one id in each.
      ...[...expired].map((id) => ({ action: "remove-snapshots", "snapshot-ids": [BigInt(id)] })),
    ],
  };
}
