import { relative, resolve } from "node:path";
import { isInside, isLocal, isStoreUrl, normalizeLocation, parentOf } from "../base/location.js";

/** Where a table's metadata says that the table is, and where that is. */
export interface TableRoot {
  written: string;
  location: string;
}

/** An Iceberg path is not a URI: it is never percent-decoded, even after `file:`. */
export function plainLocation(path: string): string {
  if (path.startsWith("s3://") && !path.endsWith("/")) return path;
  if (isStoreUrl(path)) return normalizeLocation(path);
  const bare = withoutFileScheme(path);
  if (/^[a-z][a-z0-9+.-]*:\//i.test(bare)) return bare;
  return bare.startsWith("/") && !/\/[./]|\/$/.test(bare) ? bare : resolve(bare);
}

/** A relative location means nothing without its writer's working folder, so there the metadata file's place decides. */
export function rootOf(written: string, metadataLocation?: string): TableRoot {
  const folder = metadataLocation && parentOf(metadataLocation);
  const movable = isRelative(written) && folder?.endsWith("/metadata");
  return { written, location: movable && folder ? parentOf(folder) : plainLocation(written) };
}

/** Makes the function that gives the location of a path in the table's metadata. */
export function locator({ written, location }: TableRoot): (path: string) => string {
  if (!isRelative(written)) return plainLocation;
  const base = plainLocation(written);
  return (path) => {
    const plain = plainLocation(path);
    if (!isRelative(path)) return plain;
    if (isInside(base, plain)) return location + plain.slice(base.length);
    return isLocal(location) ? resolve(location, relative(base, plain)) : plain;
  };
}

function withoutFileScheme(path: string): string {
  return path.replace(/^file:(\/\/(localhost(?=\/))?)?/i, "");
}

function isRelative(path: string): boolean {
  return !/^(\/|[a-z][a-z0-9+.-]*:\/)/i.test(withoutFileScheme(path));
}
