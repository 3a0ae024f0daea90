import { MAX_NESTING } from "../hive/types.js";
import { arrayOf, type DataType, field, mapOf, type StructType, struct } from "../schema.js";
import type { Element } from "./elements.js";
import { damaged, FooterError } from "./thrift.js";

/** Bytes with no annotation: binary, unless a catalog knows them for text. */
export const BARE_BYTES = "bare bytes";
/** INT32 with no annotation: an integer, unless a catalog knows it for a narrower one, as old Hive wrote them. */
export const BARE_INT32 = "bare int32";
/** Begins the name of a type that Delta lacks. */
export const NO_DELTA_TYPE = "Parquet ";

/** A file's schema in Delta's terms. Primitives may also be the three kinds above. */
export interface FileSchema {
  /** A field's Parquet id, if it has one, is `metadata.id`. */
  type: StructType;
  /** In the order of each row group's column chunks. */
  leaves: Leaf[];
  /** The columns that hold a list in a layout older than `list`/`element`. */
  legacyLists: string[];
  /** A decimal that would fit a long is stored with a varying length. */
  hasShortByteArrayDecimal: boolean;
}

export interface Leaf {
  element: Element;
  type: string;
  /** The struct fields that lead to it. Absent inside a list or a map. */
  path?: string[];
  nullable: boolean;
}

interface Node extends Element {
  nodes: Node[];
}

const UNANNOTATED: Record<string, string> = {
  BOOLEAN: "boolean",
  INT32: BARE_INT32,
  INT64: "long",
  INT96: "timestamp",
  FLOAT: "float",
  DOUBLE: "double",
  BYTE_ARRAY: BARE_BYTES,
  FIXED: "binary",
};

// Unsigned types widen as in Spark.
const ANNOTATED: Record<string, string> = {
  "INT32 INT_8": "byte",
  "INT32 INT_16": "short",
  "INT32 INT_32": "integer",
  "INT32 UINT_8": "short",
  "INT32 UINT_16": "integer",
  "INT32 UINT_32": "long",
  "INT32 DATE": "date",
  "INT64 INT_64": "long",
  "INT64 UINT_64": "decimal(20,0)",
  "INT64 TIMESTAMP_MILLIS": "timestamp",
  "INT64 TIMESTAMP_MICROS": "timestamp",
  "BYTE_ARRAY STRING": "string",
  "BYTE_ARRAY ENUM": "string",
  "BYTE_ARRAY JSON": "string",
  "BYTE_ARRAY BSON": "binary",
};

const MAX_PRECISION: Record<string, number> = { INT32: 9, INT64: 18, BYTE_ARRAY: 38, FIXED: 38 };

export function toFileSchema(elements: Element[]): FileSchema {
  const remaining = elements.values();
  const root = toNode(remaining, 0);
  if (!remaining.next().done) throw damaged("its schema has columns outside the root");
  const leaves: Leaf[] = [];
  const legacy = new Set<string>();
  const paths = new Map<Node, string[]>();
  let column = "";

  const structOf = (group: Node, path?: string[]): StructType =>
    struct(
      group.nodes.map((node) => {
        if (group === root) column = node.name;
        return field(
          node.name,
          fieldType(node, path && [...path, node.name]),
          node.id === undefined ? {} : { id: node.id },
        );
      }),
    );

  const fieldType = (node: Node, path?: string[]): DataType => {
    if (node.repetition !== "repeated") return typeOf(node, path);
    legacy.add(column);
    return arrayOf(typeOf(node));
  };

  const typeOf = (node: Node, path?: string[]): DataType => {
    if (isLeaf(node)) {
      if (path) paths.set(node, path);
      return primitiveOf(node);
    }
    const [inner] = node.nodes;
    if (node.annotation === undefined) return inner ? structOf(node, path) : `${NO_DELTA_TYPE}empty group`;
    if (inner?.repetition !== "repeated" || node.nodes.length > 1) return NO_DELTA_TYPE + node.annotation;
    if (node.annotation === "LIST") {
      const element = elementOf(node, inner);
      if (inner.name !== "list" || element === inner) legacy.add(column);
      return arrayOf(typeOf(element));
    }
    const [key, value, extra] = inner.nodes;
    if (!node.annotation.startsWith("MAP")) return NO_DELTA_TYPE + node.annotation;
    return key && value && !extra ? mapOf(fieldType(key), fieldType(value)) : `${NO_DELTA_TYPE}map without values`;
  };

  const collectLeaves = (node: Node, nullable: boolean): void => {
    if (isLeaf(node)) leaves.push({ element: node, type: primitiveOf(node), path: paths.get(node), nullable });
    for (const child of node.nodes) collectLeaves(child, nullable || child.repetition !== "required");
  };

  const type = structOf(root, []);
  for (const node of root.nodes) collectLeaves(node, node.repetition !== "required");
  const hasShortByteArrayDecimal = leaves.some(
    ({ element: { physical, annotation, precision = 0 } }) =>
      physical === "BYTE_ARRAY" && annotation === "DECIMAL" && precision <= 18,
  );
  return { type, leaves, legacyLists: [...legacy], hasShortByteArrayDecimal };
}

function toNode(elements: Iterator<Element>, depth: number): Node {
  if (depth > MAX_NESTING) throw new FooterError(`nests its columns more than ${MAX_NESTING} deep`);
  const next = elements.next();
  if (next.done) throw damaged("its schema ends early");
  const nodes: Node[] = [];
  while (nodes.length < next.value.children) nodes.push(toNode(elements, depth + 1));
  return { ...next.value, nodes };
}

function isLeaf(node: Node): boolean {
  return node.nodes.length === 0 && node.physical !== undefined;
}

/** Parquet's backward-compatibility rules for telling a list's element from the group that wraps it. */
function elementOf(list: Node, repeated: Node): Node {
  const [only, second] = repeated.nodes;
  if (!only || second || only.repetition === "repeated") return repeated;
  return repeated.name === "array" || repeated.name === `${list.name}_tuple` ? repeated : only;
}

function primitiveOf({ physical = "FIXED", annotation, zoneless, precision = 0, scale = 0 }: Element): string {
  if (annotation === "DECIMAL") {
    const fits = precision >= 1 && precision <= (MAX_PRECISION[physical] ?? 0) && scale >= 0 && scale <= precision;
    return `${fits ? "" : NO_DELTA_TYPE}decimal(${precision},${scale})`;
  }
  const type = annotation ? ANNOTATED[`${physical} ${annotation}`] : UNANNOTATED[physical];
  if (type === "timestamp" && zoneless) return "timestamp_ntz";
  return type ?? NO_DELTA_TYPE + annotation;
}
