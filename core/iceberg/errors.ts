import { LakeshiftError, messageOf } from "../base/errors.js";

export function damagedMetadata(subject: string, reason: string): LakeshiftError {
  return new LakeshiftError({
    code: "ICEBERG_DAMAGED",
    subject,
    reason,
    next: "Check that this is a whole Iceberg file, and that Spark or pyiceberg can read the table.",
  });
}

export function asDamage(error: unknown, subject: string): LakeshiftError {
  return error instanceof LakeshiftError ? error : damagedMetadata(subject, `it cannot be read: ${messageOf(error)}`);
}

export function unsupportedFeature(subject: string, feature: string): LakeshiftError {
  return new LakeshiftError({
    code: "ICEBERG_FEATURE_UNSUPPORTED",
    subject,
    reason: `lakeshift cannot read an Iceberg table that uses ${feature}`,
    next: "Use the engine that wrote this table.",
  });
}
