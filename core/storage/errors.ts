import { LakeshiftError } from "../base/errors.js";

export function fileNotFound(location: string): LakeshiftError {
  return new LakeshiftError({
    code: "FILE_NOT_FOUND",
    subject: location,
    reason: "there is no such file",
    next: "Check the path. If another job is rewriting the folder, run again once it has finished.",
  });
}

export function fileChanged(location: string): LakeshiftError {
  return new LakeshiftError({
    code: "FILE_CHANGED",
    subject: location,
    reason: "the file was replaced while it was being read",
    next: "Run again once its writer has finished.",
  });
}

export function fileArchived(location: string): LakeshiftError {
  return new LakeshiftError({
    code: "FILE_ARCHIVED",
    subject: location,
    reason: "the file is in an archive storage class",
    next: "Restore the file, or exclude it.",
  });
}

export function accessDenied(location: string, reason: string, next: string): LakeshiftError {
  return new LakeshiftError({ code: "ACCESS_DENIED", subject: location, reason, next });
}

export function badCredentials(location: string, reason: string, next: string): LakeshiftError {
  return new LakeshiftError({ code: "CREDENTIALS_INVALID", subject: location, reason, next });
}

export function noCredentials(location: string, reason: string, next: string): LakeshiftError {
  return new LakeshiftError({ code: "CREDENTIALS_MISSING", subject: location, reason, next });
}

export function bucketNotFound(location: string, kind: "bucket" | "container"): LakeshiftError {
  return new LakeshiftError({
    code: "BUCKET_NOT_FOUND",
    subject: location,
    reason: `the ${kind} does not exist`,
    next: `Check the ${kind}'s name, and the endpoint if you set one.`,
  });
}

export function storageFailed(location: string, reason: string): LakeshiftError {
  return new LakeshiftError({
    code: "STORAGE_FAILED",
    subject: location,
    reason,
    next: "Check that the store is healthy and has room, then run again.",
  });
}

/** For deletions after a commit, which stands even if the store refuses them. */
export function cleanUp(deletion: Promise<void>): Promise<void> {
  return deletion.catch((error) => {
    if (!(error instanceof LakeshiftError)) throw error;
  });
}
