import { randomUUID } from "node:crypto";
import pLimit from "p-limit";
import { parentOf } from "../../base/location.js";
import { fileChanged, fileNotFound, storageFailed } from "../errors.js";
import type { HttpReply } from "../http.js";
import { partsOf, sizeOf, streamInPieces, wholeOf } from "../pieces.js";
import type { SettingsProvider } from "../settings.js";
import type { Body, Storage, StoredFile } from "../types.js";
import { elementsOf, textOf } from "../xml.js";
import { type BlobCall, callBlob, errorCodeOf, failureOf, splitLocation } from "./client.js";

const BLOCK_SIZE = 16 << 20;
const DELETES_AT_ONCE = 32;
const TAIL_TRIES = 3;

interface Page {
  files: StoredFile[];
  folders: string[];
}

export class AzureStorage implements Storage {
  constructor(private readonly provider: SettingsProvider) {}

  async *list(folder: string): AsyncGenerator<StoredFile[]> {
    for await (const { files } of this.pages(folder, {})) if (files.length > 0) yield files;
  }

  async listFolder(folder: string): Promise<Page> {
    const pages: Page[] = [];
    for await (const page of this.pages(folder, { delimiter: "/" })) pages.push(page);
    return { files: pages.flatMap((page) => page.files), folders: [...new Set(pages.flatMap((page) => page.folders))] };
  }

  async stat(location: string): Promise<StoredFile | undefined> {
    if (splitLocation(location).name === "") return undefined;
    const reply = await this.call(location, { method: "HEAD" });
    const isFolder = reply.headers["x-ms-meta-hdi_isfolder"]?.toLowerCase() === "true";
    if (errorCodeOf(reply) === "BlobNotFound" || isFolder) return undefined;
    if (reply.status !== 200) throw failureOf(reply, location);
    return describeBlob(location, reply);
  }

  async read(location: string, range?: { start: number; end: number }): Promise<Buffer> {
    if (range)
      return range.end > range.start ? (await this.piece(location, range.start, range.end)).bytes : Buffer.alloc(0);
    return (await this.expect(location, {})).body;
  }

  /** Azure has no range that counts from the end, so the size comes first. */
  async readTail(location: string, length: number): Promise<{ bytes: Buffer; file: StoredFile }> {
    for (let attempt = 0; attempt < TAIL_TRIES; attempt++) {
      const file = await this.existing(location);
      if (file.size === 0) return { bytes: Buffer.alloc(0), file };
      const tail = await this.piece(location, Math.max(0, file.size - length), file.size);
      if (tail.file.size === file.size) return tail;
    }
    throw fileChanged(location);
  }

  stream(location: string): AsyncIterable<Buffer> {
    return streamInPieces((start, end) => this.piece(location, start, end));
  }

  async create(location: string, body: Body): Promise<boolean> {
    const reply = await this.put(location, body, { "if-none-match": "*" });
    if (reply.status < 300) return true;
    if (reply.status === 412 || errorCodeOf(reply) === "BlobAlreadyExists") return false;
    // The winner's commit discards the blocks that we had staged.
    if (errorCodeOf(reply) === "InvalidBlockList" && (await this.stat(location))) return false;
    throw failureOf(reply, location);
  }

  async write(location: string, body: Body): Promise<void> {
    const reply = await this.put(location, body, {});
    if (reply.status >= 300) throw failureOf(reply, location);
  }

  async delete(locations: readonly string[]): Promise<void> {
    await pLimit(DELETES_AT_ONCE).map(locations, async (location) => {
      const reply = await this.call(location, { method: "DELETE" });
      if (reply.status >= 300 && errorCodeOf(reply) !== "BlobNotFound") throw failureOf(reply, location);
    });
    // A hierarchical namespace keeps an emptied log folder. The store refuses to delete one that is not empty.
    const logs = [...new Set(locations.map(parentOf))].filter((folder) => `${folder}/`.includes("/_delta_log/"));
    for (const folder of logs.sort().reverse()) await this.call(folder, { method: "DELETE" });
  }

  private async put(location: string, body: Body, condition: Record<string, string>): Promise<HttpReply> {
    if (sizeOf(body) <= BLOCK_SIZE) {
      const headers = { ...condition, "x-ms-blob-type": "BlockBlob" };
      return this.call(location, { method: "PUT", headers, body: await wholeOf(body) });
    }
    // Random ids keep two writers of one name from committing each other's blocks.
    let blocks = "";
    for await (const part of partsOf(body, Math.max(BLOCK_SIZE, Math.ceil(sizeOf(body) / 50_000)))) {
      const blockid = btoa(randomUUID());
      const reply = await this.call(location, { method: "PUT", query: { comp: "block", blockid }, body: part });
      // A blob that exists may have block ids of another length.
      if (reply.status === 400 && condition["if-none-match"] && (await this.stat(location))) {
        return { ...reply, status: 412 };
      }
      if (reply.status >= 300) return reply;
      blocks += `<Latest>${blockid}</Latest>`;
    }
    const list = Buffer.from(`<?xml version="1.0" encoding="utf-8"?><BlockList>${blocks}</BlockList>`);
    return this.call(location, { method: "PUT", query: { comp: "blocklist" }, headers: condition, body: list });
  }

  private async *pages(folder: string, options: Record<string, string>): AsyncGenerator<Page> {
    const { root, name } = splitLocation(folder);
    const query = { restype: "container", comp: "list", include: "metadata", ...(name && { prefix: `${name}/` }) };
    for (let marker = ""; ; ) {
      const reply = await this.expect(folder, { query: { ...query, ...options, ...(marker && { marker }) } });
      const xml = reply.body.toString();
      const next = textOf(xml, "NextMarker");
      if (!/<\/EnumerationResults>\s*$/.test(xml) || (marker && next === marker)) {
        throw storageFailed(folder, "the store's reply is not a whole listing");
      }
      const page: Page = { files: [], folders: [] };
      for (const entry of elementsOf(xml, "BlobPrefix")) page.folders.push(`${root}/${nameIn(entry).slice(0, -1)}`);
      for (const entry of elementsOf(xml, "Blob")) {
        const location = `${root}/${nameIn(entry)}`;
        // A listing spells a metadata name as its writer did.
        const isFolder = /<hdi_isfolder>true</i.test(entry) || textOf(entry, "ResourceType") === "directory";
        if (isFolder) page.folders.push(location);
        else if (!location.endsWith("/")) {
          const [size, modified, etag, tier] = LISTED.map((element) => textOf(entry, element));
          page.files.push(describe(location, size, modified, etag, tier));
        }
      }
      yield page;
      if (!next) return;
      marker = next;
    }
  }

  private async piece(location: string, start: number, end: number): Promise<{ bytes: Buffer; file: StoredFile }> {
    const reply = await this.call(location, { headers: { "x-ms-range": `bytes=${start}-${end - 1}` } });
    if (reply.status === 416) return { bytes: Buffer.alloc(0), file: await this.existing(location) };
    if (reply.status >= 300) throw failureOf(reply, location);
    return { bytes: reply.body, file: describeBlob(location, reply) };
  }

  private async existing(location: string): Promise<StoredFile> {
    const file = await this.stat(location);
    if (!file) throw fileNotFound(location);
    return file;
  }

  private async expect(location: string, call: BlobCall): Promise<HttpReply> {
    const reply = await this.call(location, call);
    if (reply.status >= 300) throw failureOf(reply, location);
    return reply;
  }

  private call(location: string, call: BlobCall): Promise<HttpReply> {
    return callBlob(this.provider, location, call);
  }
}

const LISTED = ["Content-Length", "Last-Modified", "Etag", "AccessTier"];

/** A name that XML cannot carry comes percent-encoded. */
function nameIn(entry: string): string {
  const encoded = /<Name Encoded="true">([^<]*)/.exec(entry)?.[1];
  return encoded ? decodeURIComponent(encoded) : (textOf(entry.replace(/<Name [^>]*>/, "<Name>"), "Name") ?? "");
}

function describeBlob(location: string, { headers }: HttpReply): StoredFile {
  const size = headers["content-range"]?.split("/")[1] ?? headers["content-length"];
  return describe(location, size, headers["last-modified"], headers.etag, headers["x-ms-access-tier"]);
}

function describe(location: string, size = "0", modified = "", etag = "", tier = ""): StoredFile {
  const file = { location, size: Number(size), modifiedAt: Date.parse(modified) || 0, etag: etag.replaceAll('"', "") };
  return tier === "Archive" ? { ...file, archived: tier } : file;
}
