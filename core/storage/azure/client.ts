import { createHash } from "node:crypto";
import { LakeshiftError } from "../../base/errors.js";
import { connections } from "../budget.js";
import * as errors from "../errors.js";
import { type HttpReply, request } from "../http.js";
import type { AzureSettings, SettingsProvider } from "../settings.js";
import { textOf } from "../xml.js";
import { defaultToken, sharedKey, withEnvironment } from "./sign-in.js";

const API_VERSION = "2021-08-06";
const AZURE_HOST =
  /^[a-z0-9-]+\.(?:dfs|blob)\.(core\.(?:windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)|fabric\.microsoft\.com)$/;

export interface BlobCall {
  method?: string;
  /** With `restype`, the request is about the container. */
  query?: Record<string, string>;
  headers?: Record<string, string>;
  body?: Uint8Array;
}

export function splitLocation(location: string): { root: string; container: string; host: string; name: string } {
  const [, root, container, host, name = ""] = /^(abfss:\/\/([^@/]+)@([^/]+))(?:\/(.*))?$/s.exec(location) ?? [];
  if (root && container && host) return { root, container, host: host.toLowerCase(), name };
  throw notAzure(location);
}

/**
 * Calls the Blob API, which also serves accounts with a hierarchical namespace. Azure's SDK spends over ten times the
 * CPU on a listing, and takes a name with a `..` segment for that of another blob.
 */
export async function callBlob(provider: SettingsProvider, location: string, call: BlobCall): Promise<HttpReply> {
  const settings = await provider(location);
  const reply = await connections.run(() => send(settings.azure ?? {}, location, call));
  if (!isSignInFault(reply)) return reply;
  const renewed = await provider(location, settings);
  return renewed === settings ? reply : connections.run(() => send(renewed.azure ?? {}, location, call));
}

async function send(given: AzureSettings, location: string, call: BlobCall): Promise<HttpReply> {
  const { method = "GET", query = {}, body } = call;
  const { container, host, name } = splitLocation(location);
  const account = host.split(".")[0] ?? "";
  const { accountKey, sasToken, bearerToken, endpoint } = withEnvironment(given, account);
  // A location may come from a catalog or a log, and must not be able to send our token to any host it likes.
  const suffix = AZURE_HOST.exec(host)?.[1];
  const address = endpoint || (suffix && `https://${account}.blob.${suffix}`);
  if (!address || !URL.canParse(address)) throw notAzure(location);
  const { origin, pathname } = new URL(address);
  const blob = query.restype ? "" : `/${encodeURIComponent(name).replaceAll("%2F", "/")}`;
  const path = `${pathname.replace(/\/$/, "")}/${encodeURIComponent(container)}${blob}`;

  const headers: Record<string, string> = { "x-ms-version": API_VERSION, "x-ms-date": new Date().toUTCString() };
  Object.assign(headers, call.headers, body && { "content-md5": createHash("md5").update(body).digest("base64") });
  const pairs = Object.entries(query).map(([key, value]) => `${key}=${encodeURIComponent(value)}`);
  if (accountKey) {
    headers.authorization = sharedKey(account, accountKey, { method, path, query, headers, length: body?.length ?? 0 });
  } else if (sasToken) pairs.push(sasToken.replace(/^\?/, ""));
  else headers.authorization = `Bearer ${bearerToken || (await defaultToken(location))}`;
  const url = `${origin}${path}${pairs.length > 0 ? `?${pairs.join("&")}` : ""}`;
  return request({ url, method, headers, body }, { subject: location });
}

export function errorCodeOf(reply: HttpReply): string {
  return reply.headers["x-ms-error-code"] ?? "";
}

function isSignInFault(reply: HttpReply): boolean {
  return reply.status === 401 || /Authentication/.test(errorCodeOf(reply));
}

export function failureOf(reply: HttpReply, location: string): LakeshiftError {
  const code = errorCodeOf(reply);
  const message = textOf(reply.body.toString(), "Message")?.split("\n")[0];
  const said = `Azure answered ${[reply.status, code, message && `(${message})`].filter(Boolean).join(" ")}`;
  if (code === "ContainerNotFound") return errors.bucketNotFound(location, "container");
  if (code === "BlobNotFound") return errors.fileNotFound(location);
  if (code === "BlobArchived" || code === "BlobBeingRehydrated") return errors.fileArchived(location);
  if (isSignInFault(reply)) {
    return errors.badCredentials(location, said, "Check the key or token, and renew it if it has expired.");
  }
  if (reply.status !== 403) return errors.storageFailed(location, said);
  return errors.accessDenied(location, said, "Check the key, the firewall and the role Storage Blob Data Contributor.");
}

function notAzure(subject: string): LakeshiftError {
  return new LakeshiftError({
    code: "LOCATION_UNSUPPORTED",
    subject,
    reason: "this does not name a container of an Azure storage account",
    next: "Write abfss://container@account.dfs.core.windows.net/path. Another host needs AZURE_STORAGE_ENDPOINT, as a URL.",
  });
}
