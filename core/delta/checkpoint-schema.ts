import type { SchemaElement } from "hyparquet";

export type Scalar = "string" | "int" | "long" | "boolean";
type Shape = Scalar | "map" | "list" | { [name: string]: Shape };

const VECTOR: Shape = {
  storageType: "string",
  pathOrInlineDv: "string",
  offset: "int",
  sizeInBytes: "int",
  cardinality: "long",
};

/** In Spark's order, on which some readers depend. Maps and lists hold strings. */
const SHAPE: Shape = {
  txn: { appId: "string", version: "long", lastUpdated: "long" },
  add: {
    path: "string",
    partitionValues: "map",
    size: "long",
    modificationTime: "long",
    dataChange: "boolean",
    tags: "map",
    deletionVector: VECTOR,
    stats: "string",
  },
  remove: {
    path: "string",
    deletionTimestamp: "long",
    dataChange: "boolean",
    extendedFileMetadata: "boolean",
    partitionValues: "map",
    size: "long",
    deletionVector: VECTOR,
  },
  metaData: {
    id: "string",
    name: "string",
    description: "string",
    format: { provider: "string", options: "map" },
    schemaString: "string",
    partitionColumns: "list",
    configuration: "map",
    createdTime: "long",
  },
  protocol: { minReaderVersion: "int", minWriterVersion: "int", readerFeatures: "list", writerFeatures: "list" },
  domainMetadata: { domain: "string", configuration: "string", removed: "boolean" },
};

export interface CheckpointLeaf {
  /** The fields that lead to the value, or to the map or list that holds it. */
  fields: string[];
  part?: "key" | "value" | "element";
  type: Scalar;
  pathInSchema: string[];
}

export const PHYSICAL_TYPES = { string: "BYTE_ARRAY", int: "INT32", long: "INT64", boolean: "BOOLEAN" } as const;

export const CHECKPOINT_SCHEMA: SchemaElement[] = [];
export const CHECKPOINT_LEAVES: CheckpointLeaf[] = [];

function addScalar(name: string, type: Scalar, repetition_type: "OPTIONAL" | "REQUIRED"): void {
  const text = type === "string" ? ({ converted_type: "UTF8", logical_type: { type: "STRING" } } as const) : {};
  CHECKPOINT_SCHEMA.push({ name, type: PHYSICAL_TYPES[type], repetition_type, ...text });
}

function addShape(name: string, shape: Shape, fields: string[]): void {
  if (typeof shape === "object") {
    const repetition = fields.length > 0 ? ({ repetition_type: "OPTIONAL" } as const) : {};
    CHECKPOINT_SCHEMA.push({ name, num_children: Object.keys(shape).length, ...repetition });
    for (const [child, inner] of Object.entries(shape)) addShape(child, inner, [...fields, child]);
  } else if (shape === "map" || shape === "list") {
    const parts = shape === "map" ? (["key", "value"] as const) : (["element"] as const);
    const [type, group] = shape === "map" ? (["MAP", "key_value"] as const) : (["LIST", "list"] as const);
    CHECKPOINT_SCHEMA.push(
      { name, repetition_type: "OPTIONAL", num_children: 1, converted_type: type, logical_type: { type } },
      { name: group, repetition_type: "REPEATED", num_children: parts.length },
    );
    for (const part of parts) {
      addScalar(part, "string", part === "key" ? "REQUIRED" : "OPTIONAL");
      CHECKPOINT_LEAVES.push({ fields, part, type: "string", pathInSchema: [...fields, group, part] });
    }
  } else {
    addScalar(name, shape, "OPTIONAL");
    CHECKPOINT_LEAVES.push({ fields, type: shape, pathInSchema: fields });
  }
}

addShape("spark_schema", SHAPE, []);
