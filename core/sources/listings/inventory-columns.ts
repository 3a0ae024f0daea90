import { normalizeLocation, percentDecode, schemeOf } from "../../base/location.js";
import type { ListedFile } from "../../storage/types.js";
import { type BindColumns, inventoryInvalid } from "./inventory-rows.js";

const ARCHIVED = /^(GLACIER|DEEP_ARCHIVE|ARCHIVE)$/;

/** `file_path`, `File Path` and `filePath` are one name. */
function columnKey(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, "");
}

function finder(header: readonly string[], subject: string, next: string) {
  const keys = header.map(columnKey);
  const optional = (name: string) => keys.indexOf(columnKey(name));
  const required = (name: string) => {
    const at = optional(name);
    if (at >= 0 && keys.lastIndexOf(columnKey(name)) === at) return at;
    const shown = header.slice(0, 20).map((it) => it.trim().slice(0, 60));
    const reason = at < 0 ? `the column ${name} is missing` : `the column ${name} is there twice`;
    throw inventoryInvalid(subject, `${reason}; the columns are: ${shown.join(", ")}`, next);
  };
  return { optional, required };
}

/** A list that anyone may have written. A path is taken as the store spells it, with no percent-decoding. */
export const fileListColumns: BindColumns = (header, subject) => {
  const { optional, required } = finder(header, subject, "Give the inventory the columns file_path and size.");
  const [path, size, isFolder] = [required("file_path"), required("size"), optional("is_dir")];
  return {
    used: [path, size, isFolder],
    toFile(row) {
      const text = typeof row[path] === "string" ? row[path].trim() : "";
      if (text.endsWith("/") || isTrue(row[isFolder])) return undefined;
      if (!/^(\/|[a-z][a-z0-9+.-]+:\/)/i.test(text)) throw new Error(`file_path is not a full location: "${text}"`);
      // A list may cover stores that lakeshift does not know, and no table of its own can be in those.
      const location = /^(\/|file:)/i.test(text) || schemeOf(text) ? normalizeLocation(text) : text;
      return { location, size: sizeOf(row[size]) };
    },
  };
};

export function s3Columns(keysAreEncoded: boolean): BindColumns {
  return (header, subject) => {
    const { optional, required } = finder(header, subject, "Add the Size field to the S3 Inventory configuration.");
    const [bucket, key, size] = [required("Bucket"), required("Key"), required("Size")];
    const [isLatest, isMarker] = [optional("IsLatest"), optional("IsDeleteMarker")];
    const [modified, etag] = [optional("LastModifiedDate"), optional("ETag")];
    const classes = [optional("StorageClass"), optional("IntelligentTieringAccessTier")];
    return {
      used: [bucket, key, size, isLatest, isMarker, modified, etag, ...classes],
      toFile(row) {
        if (isTrue(row[isMarker]) || (isLatest >= 0 && !isTrue(row[isLatest]))) return undefined;
        const path = keysAreEncoded ? percentDecode(`${row[key]}`.replaceAll("+", " ")) : `${row[key]}`;
        if (path.endsWith("/")) return undefined;
        const file: ListedFile = { location: `s3://${row[bucket]}/${path}`, size: sizeOf(row[size]) };
        const time = row[modified] ? new Date(row[modified] as string | Date).getTime() : Number.NaN;
        if (!Number.isNaN(time)) file.modifiedAt = time;
        if (row[etag]) file.etag = `${row[etag]}`.replaceAll('"', "");
        for (const at of classes) if (ARCHIVED.test(`${row[at]}`)) file.archived = `${row[at]}`;
        return file;
      },
    };
  };
}

/** A spreadsheet's 1.23E+09 has lost digits, and 1,234 may be a decimal, so neither is a size. */
function sizeOf(value: unknown): number {
  const text = String(value ?? "").trim();
  if (/^\d{1,15}(\.0+)?$/.test(text) && !/^\d{1,3}\.000$/.test(text)) return Number(text);
  throw new Error(`size is not a whole number of bytes: "${text.slice(0, 60)}"`);
}

function isTrue(value: unknown): boolean {
  return value === true || (typeof value === "string" && value.trim().toLowerCase() === "true");
}
