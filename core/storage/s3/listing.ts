import { storageFailed } from "../errors.js";
import type { StoredFile } from "../types.js";
import { elementsOf, textOf } from "../xml.js";
import { failureOf, type S3Client, splitLocation } from "./client.js";

const RANGES_AT_ONCE = 24;
/** Each guessed cut may waste a request, so there is one for this many keys seen. */
const KEYS_PER_CUT = 125;
const MOST_EMPTY_PAGES = 10_000;

/** The keys above `after`, up to and including `until`. */
interface Range {
  prefix: string;
  after?: string;
  until?: string;
  token?: string;
  emptyPages?: number;
}

interface Page {
  entries: { key: string; file: StoredFile }[];
  folders: string[];
  token?: string;
}

export function isArchiveClass(storageClass: string | undefined): boolean {
  return storageClass === "GLACIER" || storageClass === "DEEP_ARCHIVE";
}

/** Lists one folder of a bucket. */
export class Lister {
  private readonly root: string;
  private readonly prefix: string;
  private order: KeyOrder | undefined;

  constructor(
    private readonly client: S3Client,
    private readonly folder: string,
  ) {
    const { bucket, key } = splitLocation(folder);
    this.root = `s3://${bucket}/`;
    this.prefix = key && `${key}/`;
  }

  async children(after?: string): Promise<{ files: StoredFile[]; folders: string[] }> {
    const range: Range = { prefix: this.prefix, after: after && this.prefix + after };
    const files: StoredFile[] = [];
    const folders = new Set<string>();
    do {
      const page = await this.page(range, "/");
      files.push(...filesOf(page.entries));
      for (const folder of page.folders) folders.add(this.root + folder.slice(0, -1));
      range.token = page.token;
    } while (range.token);
    return { files, folders: [...folders] };
  }

  /** Whether a listing proves that no file has the folder's own name. A key comes first among those that it begins. */
  async provesNoFile(): Promise<boolean> {
    const prefix = this.prefix.slice(0, -1);
    const page = await this.page({ prefix }, "/").catch(() => undefined);
    if (!page || page.entries.some(({ key }) => key === prefix)) return false;
    return !page.token || page.entries.length > 0;
  }

  /**
   * Starts as one listing, and cuts what remains into ranges that are listed side by side. Ranges, unlike a listing for
   * each partition, cost the same few requests whether the table is flat or has one file in each folder.
   */
  async *everything(): AsyncGenerator<StoredFile[]> {
    const running = new Map<Range, Promise<{ range: Range; page: Page }>>();
    const start = (range: Range) => {
      const step = this.pageWithin(range).then((page) => ({ range, page }));
      step.catch(() => {});
      running.set(range, step);
    };
    let cutsEarned = 0;
    start({ prefix: this.prefix });
    // Taking turns bounds memory at one page a range, however slow the consumer is.
    for (const step of running.values()) {
      const { range, page } = await step;
      running.delete(range);
      cutsEarned += page.entries.length / KEYS_PER_CUT;
      if (page.token) {
        const cuts = this.cutsAfter(page, range, Math.min(cutsEarned, RANGES_AT_ONCE - 1 - running.size));
        cutsEarned -= cuts.length;
        start({ ...range, token: page.token, until: cuts[0] ?? range.until });
        for (const [index, after] of cuts.entries()) {
          const until = cuts[index + 1] ?? range.until;
          start({ prefix: until ? after.slice(0, sharedLength(after, until)) : this.prefix, after, until });
        }
      }
      const files = filesOf(page.entries);
      if (files.length > 0) yield files;
    }
  }

  private cutsAfter({ entries }: Page, { until }: Range, most: number): string[] {
    const [first, last] = [entries[0]?.key, entries.at(-1)?.key];
    const cuts: string[] = [];
    if (first === undefined || last === undefined) return cuts;
    for (const cut of guessCuts(first, last, this.prefix.length)) {
      if (cuts.length + 1 > most || (until !== undefined && !surelyBefore(cut, until))) break;
      cuts.push(cut);
    }
    return cuts;
  }

  private async pageWithin(range: Range): Promise<Page> {
    const page = await this.page(range);
    const { after, until } = range;
    // Some stores ignore `start-after`.
    if (after !== undefined) {
      page.entries = page.entries.filter(({ key }) => key !== after && !surelyBefore(key, after));
    }
    if (until === undefined) return page;
    for (const [index, { key }] of page.entries.entries()) {
      if (key === until || surelyBefore(key, until)) continue;
      if (surelyBefore(until, key) || compareKeys(key, until, await this.orderShownBy(key, until)) > 0) {
        return { entries: page.entries.slice(0, index), folders: [] };
      }
    }
    return page;
  }

  /** The two orders disagree about this key and this cut, so asking which comes first shows the store's order. */
  private async orderShownBy(key: string, cut: string): Promise<KeyOrder> {
    if (this.order) return this.order;
    const range: Range = { prefix: key.slice(0, sharedLength(key, cut)), after: cut };
    let keyIsLater = false;
    do {
      const page = await this.page(range);
      keyIsLater = page.entries.some((entry) => entry.key === key);
      range.token = page.entries.some((entry) => surelyBefore(key, entry.key)) ? undefined : page.token;
    } while (range.token && !keyIsLater);
    this.order = keyIsLater === compareKeys(key, cut, "bytes") > 0 ? "bytes" : "folders";
    return this.order;
  }

  private async page(range: Range, delimiter?: string): Promise<Page> {
    const reply = await this.client.read(this.folder, {
      query: {
        "list-type": "2",
        "encoding-type": "url",
        prefix: range.prefix,
        delimiter,
        "start-after": range.token ? undefined : range.after,
        "continuation-token": range.token,
      },
      headers: { "x-amz-optional-object-attributes": "RestoreStatus" },
      isWhole: ({ body }) => /<\/ListBucket\w*>\s*$/.test(body.subarray(-100).toString()),
    });
    if (reply.status !== 200) throw failureOf(reply, this.folder, "s3:ListBucket");
    const xml = reply.body.toString();
    const decode = textOf(xml, "EncodingType") === "url" ? (text = "") => this.decodeKey(text) : (text = "") => text;
    const entries = elementsOf(xml, "Contents").map((entry) => {
      const key = decode(textOf(entry, "Key"));
      return { key, file: describeEntry(this.root + key, entry) };
    });
    const folders = elementsOf(xml, "CommonPrefixes").map((entry) => decode(textOf(entry, "Prefix")));
    if (textOf(xml, "IsTruncated") !== "true") return { entries, folders };
    const token = textOf(xml, "NextContinuationToken");
    range.emptyPages = entries.length + folders.length > 0 ? 0 : (range.emptyPages ?? 0) + 1;
    if (token && token !== range.token && range.emptyPages < MOST_EMPTY_PAGES) return { entries, folders, token };
    throw storageFailed(this.folder, "the store says that the listing goes on, but gives no way to get the rest");
  }

  private decodeKey(encoded: string): string {
    try {
      return decodeURIComponent(encoded.replaceAll("+", " "));
    } catch {
      throw storageFailed(this.folder, `the store listed a key that is not valid UTF-8: ${encoded}`);
    }
  }
}

function describeEntry(location: string, entry: string): StoredFile {
  const file: StoredFile = {
    // A slice of the page's text would keep the whole page in memory for as long as the file is known.
    location: detached(location),
    size: Number(textOf(entry, "Size")),
    // A read reports whole seconds, and the two must agree.
    modifiedAt: Math.floor(Date.parse(textOf(entry, "LastModified") ?? "") / 1000) * 1000,
  };
  const etag = textOf(entry, "ETag");
  if (etag) file.etag = detached(etag.replaceAll('"', ""));
  const storageClass = textOf(entry, "StorageClass");
  if (isArchiveClass(storageClass) && textOf(entry, "IsRestoreInProgress") !== "false") file.archived = storageClass;
  return file;
}

function detached(text: string): string {
  return Buffer.from(text).toString();
}

/** A key that ends in a slash only marks a folder. */
function filesOf(entries: Page["entries"]): StoredFile[] {
  return entries.filter(({ key }) => !key.endsWith("/")).map(({ file }) => file);
}

/**
 * S3 orders keys by their UTF-8 bytes. Stores that are built on folders put `/` before every other character, so that
 * `a/x` comes before `a.b`.
 */
export type KeyOrder = "bytes" | "folders";

export function compareKeys(a: string, b: string, order: KeyOrder): number {
  const at = sharedLength(a, b);
  const rank = (key: string) => (order === "folders" && key[at] === "/" ? -1 : (key.codePointAt(at) ?? -2));
  return rank(a) - rank(b);
}

export function surelyBefore(a: string, b: string): boolean {
  return compareKeys(a, b, "bytes") < 0 && compareKeys(a, b, "folders") < 0;
}

/** The length of the common prefix, which never ends inside a character. */
export function sharedLength(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.charCodeAt(at - 1) & 0xfc00) === 0xd800 ? at - 1 : at;
}

/**
 * Guesses, in ascending order, where the keys after a full page might be cut. The page used up the characters at which
 * its first and last key differ, so it counts on at the positions before them, like an odometer. A wrong guess costs
 * one request and loses nothing.
 */
export function* guessCuts(first: string, last: string, fixedLength: number): Generator<string> {
  const varying = sharedLength(first, last);
  for (let at = varying - 1; at >= fixedLength; at--) {
    const char = last.charAt(at);
    for (const next of alphabetAt(last, at)) if (next > char) yield last.slice(0, at) + next;
  }
}

function alphabetAt(key: string, at: number): string {
  const char = key.charAt(at);
  const isPartitionValue = key.lastIndexOf("=", at) > key.lastIndexOf("/", at);
  const word = (/[0-9a-z]*$/i.exec(key.slice(0, at))?.[0] ?? "") + (/^[0-9a-z]*/i.exec(key.slice(at))?.[0] ?? "");
  if (/^[0-9a-f]{8,}$/.test(word) && /[a-f]/.test(word)) return "0123456789abcdef";
  if (/\d/.test(char)) return "0123456789";
  if (isPartitionValue && /[a-z]/.test(char)) return "dhlpt";
  return isPartitionValue && /[A-Z]/.test(char) ? "DHLPT" : "";
}
