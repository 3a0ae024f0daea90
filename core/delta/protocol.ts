import { LakeshiftError } from "../base/errors.js";
import { allFields, type DataType, type StructType } from "../formats/schema.js";
import type { Metadata, Protocol } from "./actions.js";

export const MAPPING_MODE = "delta.columnMapping.mode";
export const MAX_COLUMN_ID = "delta.columnMapping.maxColumnId";
export const COLUMN_ID = "delta.columnMapping.id";
export const PHYSICAL_NAME = "delta.columnMapping.physicalName";
export const TYPE_CHANGES = "delta.typeChanges";

/** The features that each writer version before 7 brings, from version 2. */
const BY_WRITER_VERSION = [
  ["appendOnly", "invariants"],
  ["checkConstraints"],
  ["changeDataFeed", "generatedColumns"],
  ["columnMapping"],
  ["identityColumns"],
];

const READABLE = [
  ...["columnMapping", "deletionVectors", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"],
  ...["typeWidening", "variantType", "variantShredding"].flatMap((feature) => [feature, `${feature}-preview`]),
];

/** Features whose duties a writer of plain adds and removes can meet, some only while `dutiesOf` finds them idle. */
const WRITABLE = [...READABLE, ...BY_WRITER_VERSION.flat(), "domainMetadata", "inCommitTimestamp"];

/** Features that put duties on file actions alone, so that properties can be changed and old files deleted. */
const MAINTAINABLE = [
  ...WRITABLE,
  "rowTracking",
  "clustering",
  "allowColumnDefaults",
  "collations",
  "collations-preview",
];

export function readerFeatures({ minReaderVersion, readerFeatures = [] }: Protocol): string[] {
  return minReaderVersion === 2 ? ["columnMapping"] : minReaderVersion > 2 ? (readerFeatures ?? []) : [];
}

function writerFeatures({ minWriterVersion, writerFeatures }: Protocol): string[] {
  if (minWriterVersion >= 7) return writerFeatures ?? [];
  return BY_WRITER_VERSION.slice(0, Math.max(0, minWriterVersion - 1)).flat();
}

export function featuresNeeded(schema: StructType): string[] {
  const fields = [...allFields(schema)];
  const holdsNtz = (type: DataType): boolean => {
    if (typeof type === "string") return type === "timestamp_ntz";
    if (type.type === "map") return holdsNtz(type.keyType) || holdsNtz(type.valueType);
    return type.type === "array" && holdsNtz(type.elementType);
  };
  return [
    ...(fields.some(({ metadata }) => PHYSICAL_NAME in metadata) ? ["columnMapping"] : []),
    ...(fields.some(({ type }) => holdsNtz(type)) ? ["timestampNtz"] : []),
    ...(fields.some(({ metadata }) => TYPE_CHANGES in metadata) ? ["typeWidening"] : []),
  ];
}

/** Spark refuses these characters in a name unless columns are mapped. */
export function needsMapping(schema: StructType): boolean {
  return [...allFields(schema)].some(({ name }) => /[ ,;{}()\n\t=]/.test(name));
}

/** The lowest protocol that has the reader features and drops nothing from the present one. */
export function protocolWith(features: readonly string[], present?: Protocol): Protocol {
  const readers = [...new Set([...(present ? readerFeatures(present) : []), ...features])];
  if (present && readers.length === readerFeatures(present).length) return present;
  if (readers.length === 0) return { minReaderVersion: 1, minWriterVersion: 2 };
  if (readers.join() === "columnMapping" && (present?.minWriterVersion ?? 0) < 7) {
    return { minReaderVersion: 2, minWriterVersion: Math.max(5, present?.minWriterVersion ?? 0) };
  }
  const writers = [...new Set([...(present ? writerFeatures(present) : []), ...readers])];
  return { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: readers, writerFeatures: writers };
}

export function requireReadable(protocol: Protocol, subject: string): void {
  const unknown = readerFeatures(protocol).filter((feature) => !READABLE.includes(feature));
  refuse(protocol.minReaderVersion > 3 ? [`reader version ${protocol.minReaderVersion}`] : unknown, "read", subject);
}

/** For vacuum, and for a commit that only changes properties. */
export function requireMaintainable(protocol: Protocol, subject: string): void {
  refuse(unknownWriterFeatures(protocol, MAINTAINABLE), "change", subject);
}

/** For a commit of files whose rows are never seen, and so cannot be checked against rules or given ids. */
export function requireWritable(protocol: Protocol, metadata: Metadata, removes: boolean, subject: string): void {
  refuse([...unknownWriterFeatures(protocol, WRITABLE), ...dutiesOf(metadata, removes)], "add files to", subject);
}

/** Whether a classic checkpoint with the columns that lakeshift writes would hold the table's whole state. */
export function canCheckpoint(protocol: Protocol, { configuration }: Metadata): boolean {
  return (
    unknownWriterFeatures(protocol, WRITABLE).length === 0 &&
    configuration["delta.checkpoint.writeStatsAsStruct"] !== "true" &&
    configuration["delta.checkpointPolicy"] !== "v2"
  );
}

function unknownWriterFeatures(protocol: Protocol, known: readonly string[]): string[] {
  if (protocol.minWriterVersion > 7) return [`writer version ${protocol.minWriterVersion}`];
  return writerFeatures(protocol).filter((feature) => !known.includes(feature));
}

function dutiesOf({ configuration, schemaString }: Metadata, removes: boolean): string[] {
  const columnRule = /"delta\.(invariants|generationExpression|identity\.start)"/.exec(schemaString)?.[1];
  return [
    ...Object.keys(configuration).filter((key) => key.startsWith("delta.constraints.")),
    ...(columnRule ? [`delta.${columnRule}`] : []),
    ...(removes && configuration["delta.appendOnly"]?.toLowerCase() === "true" ? ["delta.appendOnly"] : []),
  ];
}

function refuse(features: readonly string[], verb: string, subject: string): void {
  if (features.length === 0) return;
  throw new LakeshiftError({
    code: "DELTA_FEATURE_UNSUPPORTED",
    subject,
    reason: `lakeshift cannot ${verb} a Delta table that uses ${features.join(", ")}`,
    next: "Drop the feature or property with the engine that added it, or use that engine for this table.",
  });
}
