import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { LakeshiftError } from "./errors.js";

const URL_FORM = /^([a-z][a-z0-9+.-]+):\/\/([^/]*)(.*)$/is;

/** The remote stores, by the scheme that lakeshift writes. `core/storage/open.ts` names the code of each. */
const STORES = {
  s3: { aliases: ["s3a", "s3n"], example: "s3://bucket/path" },
  abfss: { aliases: ["abfs", "wasb", "wasbs"], example: "abfss://container@account.dfs.core.windows.net/path" },
};

export type Scheme = keyof typeof STORES;

const SCHEMES = new Map(
  Object.entries(STORES).flatMap(([scheme, { aliases }]) => [scheme, ...aliases].map((it) => [it, scheme as Scheme])),
);

/** The store that a URL names, under any of its schemes. Undefined for a path, and for a store that is not known. */
export function schemeOf(url: string): Scheme | undefined {
  const end = url.indexOf("://");
  return end < 0 ? undefined : SCHEMES.get(url.slice(0, end).toLowerCase());
}

/** Whether this is the URL of a known store, with a bucket or a container. */
export function isStoreUrl(url: string): boolean {
  return schemeOf(url) !== undefined && /^[^:]*:\/\/[^/]/.test(url);
}

/**
 * The one spelling of a location: an absolute path, `s3://bucket/key` or `abfss://container@host/path`, with no closing
 * slash. A remote key is taken as it is stored, with no percent-decoding; a `file:` URL is decoded.
 */
export function normalizeLocation(location: string, baseFolder = "."): string {
  if (/^file:\/(?!\/[^/])/i.test(location)) {
    return resolve(fileURLToPath(location.replace(/[?#]|%(?![0-9a-f]{2})/gi, encodeURIComponent)));
  }
  const [, scheme, authority, path = ""] = URL_FORM.exec(location) ?? [];
  if (scheme === undefined && location !== "") return resolve(baseFolder, location);
  const known = schemeOf(location);
  if (!known || !authority) throw unsupportedLocation(location);
  let end = path.length;
  while (path[end - 1] === "/") end--;
  return `${known}://${authority}${path.slice(0, end)}`;
}

export function unsupportedLocation(location: string): LakeshiftError {
  const examples = Object.values(STORES).map(({ example }) => example);
  return new LakeshiftError({
    code: "LOCATION_UNSUPPORTED",
    subject: location || '""',
    reason: "this is not a location that lakeshift can reach",
    next: `Use a folder on disk, ${examples.join(" or ")}.`,
  });
}

export function isLocal(location: string): boolean {
  return location.startsWith("/");
}

/** Whether the location lies below the folder. `t2/a` is not inside `t`. */
export function isInside(folder: string, location: string): boolean {
  return location.charCodeAt(folder.length) === 47 && location.startsWith(folder);
}

export function overlaps(a: string, b: string): boolean {
  return a === b || isInside(a, b) || isInside(b, a);
}

export function parentOf(location: string): string {
  return location.slice(0, location.lastIndexOf("/"));
}

export function nameOf(location: string): string {
  return location.slice(location.lastIndexOf("/") + 1);
}

/** Undoes `%XX` once. A plus stays a plus, and a percent sign that begins no UTF-8 sequence stays as it is. */
export function percentDecode(text: string): string {
  if (!text.includes("%")) return text;
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes.replace(/%[0-7][0-9a-f]/gi, decodeURIComponent);
    }
  });
}
