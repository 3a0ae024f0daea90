import { createHmac } from "node:crypto";
import type { TokenCredential } from "@azure/identity";
import { messageOf } from "../../base/errors.js";
import { noCredentials } from "../errors.js";
import type { AzureSettings } from "../settings.js";

/** The settings, completed from the environment. Given credentials are never mixed with the environment's. */
export function withEnvironment(given: AzureSettings, account: string): AzureSettings {
  const { env } = process;
  const pairs = (env.AZURE_STORAGE_CONNECTION_STRING ?? "").split(";").map((pair) => pair.trim().split(/=(.*)/s));
  const parsed: Record<string, string | undefined> = Object.fromEntries(pairs);
  const connection = (parsed.AccountName ?? account) === account ? parsed : {};
  const endpoint = given.endpoint || env.AZURE_STORAGE_ENDPOINT || connection.BlobEndpoint;
  if (given.accountKey || given.sasToken || given.bearerToken) return { ...given, endpoint };
  return {
    endpoint,
    accountKey: env.AZURE_STORAGE_KEY || env.AZURE_STORAGE_ACCOUNT_KEY || connection.AccountKey,
    sasToken: env.AZURE_STORAGE_SAS_TOKEN || connection.SharedAccessSignature,
    bearerToken: env.AZURE_STORAGE_TOKEN,
  };
}

export interface Signable {
  method: string;
  /** Encoded. */
  path: string;
  query: Record<string, string>;
  headers: Record<string, string>;
  length: number;
}

/** The `authorization` header of the Shared Key scheme. */
export function sharedKey(account: string, key: string, { method, path, query, headers, length }: Signable): string {
  const lines = (pairs: [string, string][]) => pairs.map(([name, value]) => `${name}:${value}`).sort();
  const { "content-md5": md5, "if-match": match, "if-none-match": noneMatch } = headers;
  const text = [
    ...[method, "", "", length || "", md5, "", "", "", match, noneMatch, "", ""],
    ...lines(Object.entries(headers).filter(([name]) => name.startsWith("x-ms-"))),
    `/${account}${path}`,
    ...lines(Object.entries(query)),
  ].join("\n");
  return `SharedKey ${account}:${createHmac("sha256", Buffer.from(key, "base64")).update(text).digest("base64")}`;
}

let chain: TokenCredential | undefined;
let token: { value: Promise<string>; renewAt: number } | undefined;

/** A token from Azure's default chain: variables, workload and managed identity, then the developer's own tools. */
export function defaultToken(subject: string): Promise<string> {
  if (token && Date.now() < token.renewAt) return token.value;
  const fresh = { renewAt: Infinity, value: Promise.resolve("") };
  fresh.value = fetchToken(subject).then(
    (fetched) => {
      fresh.renewAt = fetched.expiresOnTimestamp - 2 * 60_000;
      return fetched.token;
    },
    (error) => {
      fresh.renewAt = 0;
      throw error;
    },
  );
  token = fresh;
  return fresh.value;
}

async function fetchToken(subject: string): Promise<{ token: string; expiresOnTimestamp: number }> {
  const identity = await import("@azure/identity").catch(() => {
    throw noCredentials(
      subject,
      "no Azure key or token is set, and the default credential chain needs the package @azure/identity",
      "Run `npm install @azure/identity`, or set AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN.",
    );
  });
  try {
    chain ??= new identity.DefaultAzureCredential();
    const abortSignal = AbortSignal.timeout(60_000);
    const fetched = await chain.getToken("https://storage.azure.com/.default", { abortSignal });
    if (!fetched) throw new Error("no credential gave a token");
    return fetched;
  } catch (error) {
    const next = "Sign in with `az login`, or set AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN.";
    throw noCredentials(subject, `could not sign in to Azure: ${messageOf(error)}`, next);
  }
}
