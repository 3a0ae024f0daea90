import { Readable } from "node:stream";
import type { S3ClientConfig } from "@aws-sdk/client-s3";
import { messageOf } from "../base/errors.js";
import { noCredentials } from "./errors.js";
import { type HttpReply, type HttpRequest, sendOnce } from "./http.js";
import type { AwsSettings } from "./settings.js";

export interface AwsCredentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
  expiration?: Date;
}

/** Gives the same credentials until they near their end, or until they are handed back as `rejected`. */
export type CredentialSource = (rejected?: AwsCredentials) => Promise<AwsCredentials>;

const RENEW_BEFORE_MS = 5 * 60_000;
const RENEW_AT_MOST_EVERY_MS = 10_000;

/** Keys that are given outright, in the settings or in the environment, cost no load of the AWS SDK. */
export function awsCredentials(settings: AwsSettings): CredentialSource {
  let current: Promise<{ credentials: AwsCredentials; renewAt: number }> | undefined;
  const renew = () => {
    const loading = loadCredentials(settings).then((credentials) => {
      const end = credentials.expiration?.getTime() ?? Infinity;
      return { credentials, renewAt: Math.max(end - RENEW_BEFORE_MS, Date.now() + RENEW_AT_MOST_EVERY_MS) };
    });
    loading.catch(() => {
      if (current === loading) current = undefined;
    });
    return loading;
  };
  return async (rejected) => {
    current ??= renew();
    const seen = current;
    const { credentials, renewAt } = await seen;
    if (credentials !== rejected && Date.now() < renewAt) return credentials;
    if (current === seen || !current) current = renew();
    return (await current).credentials;
  };
}

export function givenKeys(settings: AwsSettings): AwsCredentials | undefined {
  const { env } = process;
  const { accessKeyId, secretAccessKey, sessionToken } = settings;
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken };
  if (accessKeyId || secretAccessKey) {
    throw noCredentials("AWS", "only one of accessKeyId and secretAccessKey is set", "Set both, or neither.");
  }
  // As in the SDK, a profile outranks keys in the environment.
  if (settings.profile || env.AWS_PROFILE || !env.AWS_ACCESS_KEY_ID || !env.AWS_SECRET_ACCESS_KEY) return undefined;
  return {
    accessKeyId: env.AWS_ACCESS_KEY_ID,
    secretAccessKey: env.AWS_SECRET_ACCESS_KEY,
    sessionToken: env.AWS_SESSION_TOKEN || undefined,
  };
}

async function loadCredentials(settings: AwsSettings): Promise<AwsCredentials> {
  const keys = givenKeys(settings);
  const { profile, roleArn, externalId } = settings;
  if (keys && !roleArn) return keys;
  quietSdk();
  const { fromIni, fromNodeProviderChain, fromTemporaryCredentials } = await import("@aws-sdk/credential-providers");
  const region = settings.region || process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION;
  const clientConfig = { ...(region && { region }), requestHandler: sdkRequestHandler() };
  // The chain would pass over a misspelt profile and sign in as someone else.
  const find = profile ? fromIni : fromNodeProviderChain;
  const base = keys ? async () => keys : find({ profile, clientConfig, ignoreCache: true });
  const params = { RoleArn: roleArn, RoleSessionName: "lakeshift", ExternalId: externalId };
  try {
    return await (roleArn ? fromTemporaryCredentials({ masterCredentials: base, params, clientConfig }) : base)();
  } catch (error) {
    throw noCredentials(
      roleArn ?? (profile ? `AWS profile ${profile}` : "AWS"),
      `could not sign in: ${messageOf(error)}`,
      roleArn
        ? "Check that the role exists and trusts the caller."
        : "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or sign in with `aws sso login`.",
    );
  }
}

/** The SDK's version is pinned, so its notice about later releases and Node 20 does not concern the user. */
export function quietSdk(): void {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
}

interface SdkRequest {
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  method: string;
  query?: Record<string, string | string[] | null>;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

/** Sends an SDK client's requests with the time-outs, proxies and certificates of every other request. */
export function sdkRequestHandler(
  send: (call: HttpRequest) => Promise<HttpReply> = (call) => sendOnce(call).catch(rethrowAsTimeout),
): S3ClientConfig["requestHandler"] {
  return {
    async handle({ protocol, hostname, port, path, method, query = {}, headers, body }: SdkRequest) {
      const pairs = Object.entries(query).flatMap(([name, values]) =>
        [values].flat().map((value) => `${awsEncode(name)}=${awsEncode(value ?? "")}`),
      );
      const url = `${protocol}//${hostname}${port ? `:${port}` : ""}${path}${pairs.length ? `?${pairs.join("&")}` : ""}`;
      const reply = await send({ url, method, headers, body });
      return { response: { statusCode: reply.status, headers: reply.headers, body: Readable.from([reply.body]) } };
    },
  };
}

/** The SDK knows which failures to retry by their name, and does not know undici's. */
function rethrowAsTimeout(error: Error & { code?: string }): never {
  if (error.code?.startsWith("UND_ERR_")) error.name = "TimeoutError";
  throw error;
}

export function awsEncode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);
}
