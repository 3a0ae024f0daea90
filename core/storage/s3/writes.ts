import { createHash, randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import type * as Sdk from "@aws-sdk/client-s3";
import { LakeshiftError } from "../../base/errors.js";
import { parentOf } from "../../base/location.js";
import { type AwsCredentials, quietSdk, sdkRequestHandler } from "../aws.js";
import { backOff, maxAttempts, sendOnce } from "../http.js";
import { partsOf, sizeOf, wholeOf } from "../pieces.js";
import type { Body } from "../types.js";
import { regionOf, usesPathStyle } from "./account.js";
import { errorCodeOf, failureOf, type Outcome, type S3Client, splitLocation, type Try } from "./client.js";

// Through `import`, Node would first scan the whole bundle for its exports, which adds to every start.
const sdk = createRequire(import.meta.url)("@aws-sdk/client-s3") as typeof Sdk;

const PART_SIZE = 16 << 20;
const PARTS_AT_ONCE = 3;
const KEYS_PER_DELETE = 1000;

const sdkClients = new WeakMap<AwsCredentials, Map<string, Sdk.S3Client>>();
const probes = new Map<string, Promise<void>>();

type Send<T = unknown> = (client: Sdk.S3Client, target: { Bucket: string; Key: string }) => Promise<T>;

/** The SDK builds, signs and parses every write. Tries are counted by `S3Client`, so that reads and writes share one policy. */
export class S3Writer {
  constructor(private readonly client: S3Client) {}

  async create(location: string, body: Body): Promise<boolean> {
    const { endpoint } = await this.client.accountOf(location);
    const bucket = `${endpoint} ${splitLocation(location).bucket}`;
    // Another table's probe may fail for a reason of its own, such as a folder that it may not write.
    const proven = await probes.get(bucket)?.then(
      () => true,
      () => false,
    );
    if (!proven) {
      const probe = this.requireConditionalWrites(parentOf(location));
      probes.set(bucket, probe);
      await probe;
    }
    return this.put(location, body, "*");
  }

  async put(location: string, body: Body, IfNoneMatch?: "*"): Promise<boolean> {
    for (let attempt = 1; ; attempt++) {
      const reply = await (sizeOf(body) > PART_SIZE
        ? this.putInParts(location, body, IfNoneMatch)
        : this.putWhole(location, await wholeOf(body), IfNoneMatch));
      if (reply.status < 300) return true;
      if (reply.status === 412 && IfNoneMatch) return false;
      if (reply.status === 501 && IfNoneMatch) throw unconditional(location);
      // 409 names no winner. An upload that is gone may have been completed by a try whose reply was lost.
      const undecided = reply.status === 409 || errorCodeOf(reply) === "NoSuchUpload";
      if (!undecided || attempt >= maxAttempts()) throw failureOf(reply, location, "s3:PutObject");
      await backOff(attempt, reply);
    }
  }

  async delete(locations: readonly string[]): Promise<void> {
    const groups = new Map<object, Map<string, string[]>>();
    for (const location of locations) {
      const account = await this.client.accountOf(location);
      const buckets = groups.get(account) ?? new Map<string, string[]>();
      const { bucket } = splitLocation(location);
      if (!buckets.get(bucket)?.push(location)) groups.set(account, buckets.set(bucket, [location]));
    }
    for (const group of [...groups.values()].flatMap((buckets) => [...buckets.values()])) {
      for (let at = 0; at < group.length; at += KEYS_PER_DELETE) {
        await this.deleteBatch(group.slice(at, at + KEYS_PER_DELETE));
      }
    }
  }

  private async deleteBatch(locations: string[]): Promise<void> {
    const [first = ""] = locations;
    // XML cannot carry control characters.
    if (locations.length > 1 && !locations.some((location) => /\p{Cc}/u.test(location))) {
      const Delete = { Quiet: true, Objects: locations.map((location) => ({ Key: splitLocation(location).key })) };
      const reply = await this.send(first, (s3, { Bucket }) =>
        s3.send(new sdk.DeleteObjectsCommand({ Bucket, Delete })),
      );
      if (reply.output && !reply.output.Errors?.length) return;
    }
    // One by one, a passing fault is retried, a lasting one names its file, and a store that lacks batches works.
    for (const location of locations) {
      const reply = await this.send(location, (s3, target) => s3.send(new sdk.DeleteObjectCommand(target)));
      if (reply.status >= 300 && errorCodeOf(reply) !== "NoSuchKey")
        throw failureOf(reply, location, "s3:DeleteObject");
    }
  }

  /**
   * The first name is fixed, so that the next run clears what a killed one left. Another process may delete that file
   * between our two writes, so only a name of our own can prove the store wrong.
   */
  private async requireConditionalWrites(folder: string): Promise<void> {
    for (const name of [".lakeshift-probe", `.lakeshift-probe-${randomUUID()}`]) {
      const put = () => this.put(`${folder}/${name}`, new Uint8Array(), "*");
      const refused = !(await put()) || !(await put());
      // Converting does not need the right to delete, and readers pass over a hidden file.
      await this.deleteBatch([`${folder}/${name}`]).catch(() => {});
      if (refused) return;
    }
    throw unconditional(folder);
  }

  private putWhole(location: string, Body: Uint8Array, IfNoneMatch?: string): Promise<Outcome> {
    const content = { Body, ContentMD5: md5(Body), IfNoneMatch };
    return this.send(location, (s3, target) => s3.send(new sdk.PutObjectCommand({ ...target, ...content })));
  }

  private async putInParts(location: string, body: Body, IfNoneMatch?: string): Promise<Outcome> {
    const begun = await this.send(location, (s3, target) => s3.send(new sdk.CreateMultipartUploadCommand(target)));
    if (begun.status >= 300) return begun;
    const UploadId = begun.output?.UploadId;
    const uploads: Promise<Sdk.CompletedPart>[] = [];
    let reply: Outcome | undefined;
    try {
      for await (const Body of partsOf(body, Math.max(PART_SIZE, Math.ceil(sizeOf(body) / 10_000)))) {
        const upload = this.putPart(location, {
          UploadId,
          PartNumber: uploads.length + 1,
          Body,
          ContentMD5: md5(Body),
        });
        upload.catch(() => {});
        uploads.push(upload);
        await uploads.at(-PARTS_AT_ONCE);
      }
      const completion = { UploadId, IfNoneMatch, MultipartUpload: { Parts: await Promise.all(uploads) } };
      reply = await this.send(location, (s3, target) =>
        s3.send(new sdk.CompleteMultipartUploadCommand({ ...target, ...completion })),
      );
      return reply;
    } finally {
      if (reply?.status !== 200) {
        await Promise.allSettled(uploads);
        const abort: Send = (s3, target) => s3.send(new sdk.AbortMultipartUploadCommand({ ...target, UploadId }));
        await this.send(location, abort).catch(() => {});
      }
    }
  }

  private async putPart(location: string, part: Omit<Sdk.UploadPartCommandInput, "Bucket" | "Key">) {
    const reply = await this.send(location, (s3, target) => s3.send(new sdk.UploadPartCommand({ ...target, ...part })));
    if (reply.status >= 300) throw failureOf(reply, location, "s3:PutObject");
    return { PartNumber: part.PartNumber, ETag: reply.output?.ETag };
  }

  private send<T>(location: string, send: Send<T>): Promise<Outcome & { output?: T }> {
    return this.client.call(location, (attempt) =>
      send(sdkClientFor(attempt), { Bucket: attempt.bucket, Key: attempt.key }).then(
        (output) => ({ status: 200, headers: {}, output }),
        outcomeOf,
      ),
    );
  }
}

/** Throws again if no reply came. */
function outcomeOf(error: Sdk.S3ServiceException & { Code?: string; Region?: string }): Outcome {
  if (!error.$response) throw error;
  const { statusCode, headers } = error.$response;
  const { Code: code, Region: region } = error;
  // Completing an upload can fail after the status line has gone out, which the SDK reports as a 503.
  const status = code === "PreconditionFailed" ? 412 : statusCode < 300 ? 500 : statusCode;
  return { status, headers, refusal: { code, region, message: code && error.message } };
}

function sdkClientFor({ account, credentials, bucket }: Try): Sdk.S3Client {
  const config = {
    region: regionOf(account, bucket),
    endpoint: account.endpoint?.href,
    forcePathStyle: usesPathStyle(account, bucket),
    systemClockOffset: account.clockOffsetMs,
  };
  const clients = sdkClients.get(credentials) ?? new Map<string, Sdk.S3Client>();
  const key = JSON.stringify(config);
  quietSdk();
  const client =
    clients.get(key) ??
    new sdk.S3Client({
      ...config,
      credentials: { ...credentials },
      maxAttempts: 1,
      // Look-alike stores refuse the newer checksums. Every body carries an MD5 and a signed SHA-256.
      requestChecksumCalculation: "WHEN_REQUIRED",
      expectContinueHeader: false,
      requestHandler: sdkRequestHandler(async (call) => {
        const reply = await sendOnce(call);
        // The SDK takes an error inside a 200 for success when white space follows it.
        return { ...reply, body: Buffer.from(String(reply.body).trimEnd()) };
      }),
    });
  sdkClients.set(credentials, clients.set(key, client));
  return client;
}

function md5(bytes: Uint8Array): string {
  return createHash("md5").update(bytes).digest("base64");
}

function unconditional(subject: string): LakeshiftError {
  return new LakeshiftError({
    code: "CONDITIONAL_WRITES_UNSUPPORTED",
    subject,
    reason: "the store does not honour If-None-Match, so one commit could overwrite another",
    next: "Upgrade the store, or use one that supports conditional writes.",
  });
}
