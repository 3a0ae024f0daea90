import type { LakeshiftError } from "../../base/errors.js";
import { type AwsCredentials, awsEncode } from "../aws.js";
import { connections } from "../budget.js";
import * as errors from "../errors.js";
import { backOff, type HttpReply, isTransient, maxAttempts, networkFailed, sendOnce, worthRetrying } from "../http.js";
import type { S3Settings, SettingsProvider, StorageSettings } from "../settings.js";
import { textOf } from "../xml.js";
import { type Account, accountFor, addressOf, regionOf } from "./account.js";
import { sign } from "./sign.js";

/** What one try of a request works with. */
export interface Try {
  account: Account;
  credentials: AwsCredentials;
  bucket: string;
  key: string;
}

/** A reply as far as it decides what to do next. Reads and the SDK's writes both give one. */
export interface Outcome extends Pick<HttpReply, "status" | "headers"> {
  /** What the body of a refusal says. */
  refusal?: { code?: string; message?: string; region?: string };
}

export type S3Reply = HttpReply & Outcome;

export interface Read {
  method?: "GET" | "HEAD";
  /** With a query, the request is about the bucket. */
  query?: Record<string, string | undefined>;
  headers?: Record<string, string>;
  /** A reply that fails this check was cut short or garbled on its way, and is asked for again. */
  isWhole?(reply: HttpReply): boolean;
}

const EXPIRED = /^(ExpiredToken|TokenRefreshRequired|InvalidToken|InvalidAccessKeyId)/;
const BAD_CREDENTIALS = /^(SignatureDoesNotMatch|InvalidSecurity|InvalidClientTokenId)/;
const PASSING = /^(RequestTimeout|InternalError|SlowDown|OperationAborted|IncompleteBody|BadDigest)$/;

export function splitLocation(location: string): { bucket: string; key: string } {
  const slash = location.indexOf("/", 5);
  return slash < 0
    ? { bucket: location.slice(5), key: "" }
    : { bucket: location.slice(5, slash), key: location.slice(slash + 1) };
}

/** Runs requests within the connection budget, and deals with whatever another try can cure. */
export class S3Client {
  private readonly defaults: S3Settings = {};

  constructor(private readonly provider: SettingsProvider) {}

  async accountOf(location: string): Promise<Account> {
    return accountFor((await this.provider(location)).s3 ?? this.defaults);
  }

  /** A signed request without the SDK, which spends eight times the CPU on one. */
  read(location: string, { method = "GET", query, headers = {}, isWhole }: Read): Promise<S3Reply> {
    const search = Object.entries(query ?? {})
      .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${awsEncode(value)}`))
      .sort()
      .join("&");
    return this.call(location, async ({ account, credentials, bucket, key }) => {
      const { protocol, host, base } = addressOf(account, bucket);
      const path = query ? base || "/" : `${base}/${awsEncode(key).replaceAll("%2F", "/")}`;
      const now = Date.now() + account.clockOffsetMs;
      const reply = await sendOnce({
        url: `${protocol}//${host}${path}${search && `?${search}`}`,
        method,
        headers: sign({ method, host, path, query: search, headers }, credentials, regionOf(account, bucket), now),
      });
      if (reply.status < 300 && isWhole?.(reply) === false) throw new Error("the reply is not what S3 would send");
      if (reply.status < 300) return reply;
      const [code, message, region] = ["Code", "Message", "Region"].map((name) => textOf(String(reply.body), name));
      return { ...reply, refusal: { code, message, region } };
    });
  }

  /** Returns the first reply that trying again would not change. */
  async call<T extends Outcome>(location: string, send: (attempt: Try) => Promise<T>): Promise<T> {
    const { bucket, key } = splitLocation(location);
    let rejected: { settings: StorageSettings; credentials: AwsCredentials } | undefined;
    for (let attempt = 1; ; attempt++) {
      const settings = await this.provider(location, rejected?.settings);
      const account = await accountFor(settings.s3 ?? this.defaults);
      const credentials = await account.credentials(rejected?.credentials);
      const renewalFailed = rejected !== undefined && sameKeys(credentials, rejected.credentials);
      const region = regionOf(account, bucket);
      rejected = undefined;
      let reply: T;
      try {
        reply = await connections.run(() => send({ account, credentials, bucket, key }));
      } catch (error) {
        const { protocol, host } = addressOf(account, bucket);
        if (!worthRetrying(error, attempt)) throw networkFailed(error, location, `${protocol}//${host}`);
        await backOff(attempt);
        continue;
      }
      if (reply.status < 300 || attempt >= maxAttempts()) return reply;

      const code = errorCodeOf(reply);
      const home = reply.headers["x-amz-bucket-region"] ?? reply.refusal?.region;
      if (home && home !== region && /^[a-z0-9-]+$/.test(home)) account.bucketRegions.set(bucket, home);
      else if (EXPIRED.test(code) && !renewalFailed) rejected = { settings, credentials };
      else if (code === "RequestTimeTooSkewed" && reply.headers.date) {
        account.clockOffsetMs = Date.parse(reply.headers.date) - Date.now() || 0;
      } else if (isTransient(reply.status) || PASSING.test(code)) {
        if (reply.status === 503 || reply.status === 429) connections.slowDown();
        await backOff(attempt, reply);
      } else return reply;
    }
  }
}

function sameKeys(a: AwsCredentials, b: AwsCredentials): boolean {
  return a.accessKeyId === b.accessKeyId && a.sessionToken === b.sessionToken;
}

export function errorCodeOf(reply: Outcome): string {
  return reply.refusal?.code ?? "";
}

/** `action` is the IAM action that the request needs. */
export function failureOf(reply: Outcome, location: string, action: string): LakeshiftError {
  const code = errorCodeOf(reply);
  const message = reply.refusal?.message?.slice(0, 400);
  const said = `S3 answered ${[reply.status, code, message && `(${message})`].filter(Boolean).join(" ")}`;
  if (code === "NoSuchBucket") return errors.bucketNotFound(location, "bucket");
  if (code === "NoSuchKey" && action === "s3:GetObject") return errors.fileNotFound(location);
  if (code === "InvalidObjectState") return errors.fileArchived(location);
  if (EXPIRED.test(code) || BAD_CREDENTIALS.test(code) || reply.status === 401) {
    return errors.badCredentials(location, said, "Check the AWS keys, and renew them if they have expired.");
  }
  if (reply.status === 403) {
    return errors.accessDenied(
      location,
      said,
      `Allow ${action} here, and the use of the bucket's KMS key if it has one.`,
    );
  }
  return errors.storageFailed(location, said);
}
