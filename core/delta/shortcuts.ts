import { hasCode } from "../base/errors.js";
import type { Storage } from "../storage/types.js";
import { type Action, checkAction, logFile, logFolder, schemaOf } from "./actions.js";
import { LogReader } from "./log-reader.js";
import { requireReadable } from "./protocol.js";
import { noLog, readSegment, type Segment } from "./segment.js";
import { type Snapshot, snapshotOf } from "./snapshot.js";

interface Pointer {
  version?: number;
  numOfAddFiles?: number;
}

interface Checksum extends Pick<Action, "protocol"> {
  metadata?: Action["metaData"];
  numFiles?: number;
}

/**
 * Opens a snapshot in few requests, however long its log is: `_last_checkpoint` says where to start listing, and a
 * checksum file holds the schema. Either may be missing or wrong, and then the log itself answers. Its `history` may
 * be partial.
 */
export async function openWithShortcuts(
  storage: Storage,
  root: string,
  version?: number,
): Promise<Snapshot & { fileCountHint?: number }> {
  const pointer = await readHint<Pointer>(storage, `${logFolder(root)}/_last_checkpoint`);
  const segment =
    (await segmentFrom(storage, root, pointer.version, version)) ?? (await readSegment(storage, root, version));
  if (!segment) noLog(root);
  const checksumFile = logFile(root, segment.version, "crc");
  const { protocol, metadata, numFiles } = segment.hasChecksum ? await readHint<Checksum>(storage, checksumFile) : {};
  const pointed = pointer.version === segment.checkpoint[0]?.version ? pointer.numOfAddFiles : undefined;
  const fileCountHint = numFiles ?? pointed;
  if (!protocol || !metadata) return { ...(await snapshotOf(storage, segment)), fileCountHint };
  checkAction({ protocol, metaData: metadata }, checksumFile);
  requireReadable(protocol, root);
  const reader = new LogReader(storage, root);
  return { ...segment, reader, protocol, metadata, schema: schemaOf(metadata, root), fileCountHint };
}

async function segmentFrom(
  storage: Storage,
  root: string,
  from?: number,
  version?: number,
): Promise<Segment | undefined> {
  if (typeof from !== "number" || from > (version ?? from)) return undefined;
  return readSegment(storage, root, version, from).catch((error) => {
    if (hasCode(error, "LOG_DAMAGED") || hasCode(error, "VERSION_NOT_FOUND")) return undefined;
    throw error;
  });
}

async function readHint<T>(storage: Storage, location: string): Promise<Partial<T>> {
  try {
    return JSON.parse((await storage.read(location)).toString()) ?? {};
  } catch (error) {
    if (error instanceof SyntaxError || hasCode(error, "FILE_NOT_FOUND")) return {};
    throw error;
  }
}
