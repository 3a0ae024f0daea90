import { isInside, isLocal, isStoreUrl, normalizeLocation, percentDecode } from "../base/location.js";

// What java.net.URI quotes in a path. Spark's VACUUM compares paths undecoded, and deletes a live file that was logged
// with any escape which Spark would not have made.
const NEEDS_ESCAPE = /[^\w\-!.~'()*,;:$&+=/@\u{a1}-\u{10ffff}]|\p{Z}/gu;
const ALL_PLAIN = /^[\w\-.=/]*$/;
const HAS_SCHEME = /^[a-z][a-z0-9+.-]*:\//i;

/**
 * The `add.path` of a file: relative inside the root, and else an absolute URI. DuckDB would prefer a bare path to a
 * `file:` URI, but Spark removes such a file under the URI, after which other readers would still give its rows.
 */
export function encodePath(root: string, location: string): string {
  if (!isInside(root, location)) return (isLocal(location) ? "file://" : "") + percentEncode(location);
  const relative = location.slice(root.length + 1);
  if (ALL_PLAIN.test(relative)) return relative;
  // A colon in the first segment would read as a scheme.
  return percentEncode(relative).replace(/^[^/]*/, (first) => first.replaceAll(":", "%3A"));
}

/** Whether delta-rs would remove the file under another spelling than ours, which leaves its rows in the table. */
export function deltaRsRespells(location: string): boolean {
  return /[^ -)+-~]/.test(location);
}

function percentEncode(text: string): string {
  return text.replace(NEEDS_ESCAPE, encodeURIComponent);
}

/** The location that a logged path names, however its writer spelled it. */
export function resolvePath(root: string, path: string): string {
  if (/^file:\//i.test(path)) return normalizeLocation(percentDecode(path.replace(/^file:(\/\/[^/]*)?/i, "")) || "/");
  const decoded = percentDecode(path);
  if (HAS_SCHEME.test(path)) return isStoreUrl(path) ? normalizeLocation(decoded) : decoded;
  const origin = /^\w+:\/\/[^/]*/;
  const joined = decoded.startsWith("/") ? (origin.exec(root)?.[0] ?? "") + decoded : `${root}/${decoded}`;
  return decoded.includes("./") ? withoutDotSegments(joined, origin.exec(joined)?.[0] ?? "") : joined;
}

function withoutDotSegments(location: string, origin: string): string {
  const kept: string[] = [];
  for (const segment of location.slice(origin.length + 1).split("/")) {
    if (segment === "..") kept.pop();
    else if (segment !== ".") kept.push(segment);
  }
  return `${origin}/${kept.join("/")}`;
}
