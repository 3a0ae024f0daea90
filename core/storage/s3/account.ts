import { LakeshiftError } from "../../base/errors.js";
import { awsCredentials, type CredentialSource, givenKeys } from "../aws.js";
import type { S3Settings } from "../settings.js";

/** One identity at one store, and what has been learned about it. */
export interface Account {
  credentials: CredentialSource;
  endpoint?: URL;
  pathStyle?: boolean;
  region: string;
  bucketRegions: Map<string, string>;
  /** What to add to this machine's clock to get the store's. */
  clockOffsetMs: number;
}

const ACCOUNTS_KEPT = 256;
const byObject = new WeakMap<S3Settings, Promise<Account>>();
const byValue = new Map<string, Promise<Account>>();

/** Equal settings share an account, so a thousand tables sign in once. */
export function accountFor(settings: S3Settings): Promise<Account> {
  let account = byObject.get(settings);
  if (account) return account;
  const key = JSON.stringify([settings, Object.entries(process.env).filter(([name]) => /^AWS_(?!SDK_)/.test(name))]);
  if (byValue.size >= ACCOUNTS_KEPT) byValue.clear();
  account = byValue.get(key) ?? openAccount(settings);
  byValue.set(key, account);
  byObject.set(settings, account);
  return account;
}

async function openAccount(settings: S3Settings): Promise<Account> {
  const { env } = process;
  const profile = givenKeys(settings) ? {} : await readProfile(settings.profile || env.AWS_PROFILE || "default");
  const endpoint = settings.endpoint || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || profile.endpoint_url;
  return {
    credentials: awsCredentials(settings),
    endpoint: endpoint ? parseEndpoint(endpoint) : undefined,
    pathStyle: settings.pathStyle,
    region: settings.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || profile.region || "us-east-1",
    bucketRegions: new Map(),
    clockOffsetMs: 0,
  };
}

async function readProfile(name: string): Promise<Record<string, string | undefined>> {
  const { parseKnownFiles } = await import("@smithy/core/config");
  return (await parseKnownFiles({ ignoreCache: true }))[name] ?? {};
}

function parseEndpoint(endpoint: string): URL {
  if (/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint)) return new URL(endpoint);
  throw new LakeshiftError({
    code: "ENDPOINT_INVALID",
    subject: endpoint,
    reason: "the S3 endpoint is not an http or https URL",
    next: "Write it in full, such as https://storage.example.com:9000.",
  });
}

export function regionOf(account: Account, bucket: string): string {
  return account.bucketRegions.get(bucket) ?? account.region;
}

/** A name with dots does not match the wildcard certificate, and some old names are not host names at all. */
export function usesPathStyle(account: Account, bucket: string): boolean {
  return (account.pathStyle ?? account.endpoint !== undefined) || !/^[a-z0-9][a-z0-9-]*$/.test(bucket);
}

export function addressOf(account: Account, bucket: string): { protocol: string; host: string; base: string } {
  const { endpoint } = account;
  const region = regionOf(account, bucket);
  const protocol = endpoint?.protocol ?? "https:";
  const host = endpoint?.host ?? `s3.${region}.amazonaws.com${region.startsWith("cn-") ? ".cn" : ""}`;
  const base = endpoint?.pathname.replace(/\/$/, "") ?? "";
  return usesPathStyle(account, bucket)
    ? { protocol, host, base: `${base}/${encodeURIComponent(bucket)}` }
    : { protocol, host: `${bucket}.${host}`, base };
}
