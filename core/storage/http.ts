import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { rootCertificates } from "node:tls";
import { Agent, type Dispatcher, EnvHttpProxyAgent } from "undici";
import { LakeshiftError, messageOf } from "../base/errors.js";

export interface HttpRequest {
  /** Sent as it is written: `.` and `..` in the path are not resolved. */
  url: string;
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
  /** The longest silence, before the reply or inside its body. */
  timeoutMs?: number;
}

export interface HttpReply {
  status: number;
  /** With names in lower case. */
  headers: Record<string, string | undefined>;
  body: Buffer;
}

export interface RetryOptions {
  /** What errors name. The default is the URL's origin. */
  subject?: string;
  /** False for a call that must not happen twice. It is then tried again only when it surely had no effect. */
  repeatable?: boolean;
  /** True to get a 429 back at once, for a service with rules of its own about how long to wait. */
  ownThrottling?: boolean;
}

const NEVER_SENT = new Set(["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "UND_ERR_CONNECT_TIMEOUT"]);
const PERMANENT = /CERT|SELF_SIGNED|UNABLE_TO_|ERR_SSL|ERR_TLS|INVALID_(ARG|URL)|ENOTFOUND/;
const LONGEST_WAIT_MS = 30_000;

function setting(name: string, fallback: number): number {
  const value = Number(process.env[name]);
  return value > 0 ? value : fallback;
}

export const maxAttempts = (): number => setting("LAKESHIFT_HTTP_ATTEMPTS", 8);
export const silenceLimitMs = (): number => setting("LAKESHIFT_HTTP_TIMEOUT_MS", 30_000);

/**
 * Sends a request with time-outs and bounded retries, and returns the last reply whatever its status. It throws
 * `NETWORK_FAILED` when there is none. Redirects are not followed, so credentials never reach another host.
 */
export async function request(call: HttpRequest, options: RetryOptions = {}): Promise<HttpReply> {
  const { repeatable = true, subject = originOf(call.url) } = options;
  for (let attempt = 1; ; attempt++) {
    let reply: HttpReply | undefined;
    try {
      reply = await sendOnce(call);
      if (reply.status === 429 && options.ownThrottling) return reply;
      const again = repeatable ? isTransient(reply.status) : reply.status === 429;
      if (!again || attempt >= maxAttempts()) return reply;
    } catch (error) {
      const again = worthRetrying(error, attempt) && (repeatable || NEVER_SENT.has(codeOf(error)));
      if (!again) throw networkFailed(error, subject, call.url);
    }
    await backOff(attempt, reply);
  }
}

export function isTransient(status: number): boolean {
  return status === 408 || status === 429 || (status >= 500 && status !== 501 && status !== 505);
}

/** A closed port gets few tries, so that a wrong address is reported at once. */
export function worthRetrying(error: unknown, attempt: number): boolean {
  const code = codeOf(error);
  return !PERMANENT.test(code) && attempt < Math.min(maxAttempts(), NEVER_SENT.has(code) ? 4 : Infinity);
}

/** Waits twice as long after each try, or as long as the reply asks. */
export function backOff(attempt: number, reply?: Pick<HttpReply, "headers">): Promise<void> {
  const header = reply?.headers["retry-after"] ?? "";
  const asked = /^[\d.]+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  const own = 50 * 2 ** attempt * (0.5 + Math.random() / 2);
  return sleep(Math.min(LONGEST_WAIT_MS, Math.max(own, asked || 0)));
}

export function networkFailed(error: unknown, subject: string, url: string): LakeshiftError {
  if (error instanceof LakeshiftError) return error;
  const code = codeOf(error);
  return new LakeshiftError(
    {
      code: "NETWORK_FAILED",
      subject,
      reason: `no whole reply came from ${originOf(url)}: ${messageOf(error) || code}`,
      next: /CERT|SELF_SIGNED|UNABLE_TO_/.test(code)
        ? "Set NODE_EXTRA_CA_CERTS to a file with the certificate of your authority."
        : "Check the address, the network and any HTTPS_PROXY setting, then run again.",
    },
    { cause: error },
  );
}

/** One try, which fails with the socket's own error. It makes no stream, as that costs more than a small reply does. */
export function sendOnce({ url, method = "GET", headers, body, timeoutMs }: HttpRequest): Promise<HttpReply> {
  return new Promise((resolve, reject) => {
    const [, origin = url, rest = ""] = /^(\w+:\/\/[^/?]+)(.*)$/s.exec(url) ?? [];
    const path = rest.startsWith("/") ? rest : `/${rest}`;
    const timeout = timeoutMs ?? silenceLimitMs();
    const pieces: Buffer[] = [];
    let head: Omit<HttpReply, "body">;
    dispatcher().dispatch(
      { origin, path, method, headers, body, headersTimeout: timeout, bodyTimeout: timeout, reset: false },
      {
        onRequestStart() {},
        onResponseStart(_, status, received) {
          for (const name in received) if (Array.isArray(received[name])) received[name] = received[name].join(", ");
          head = { status, headers: received as HttpReply["headers"] };
        },
        onResponseData: (_, piece) => void pieces.push(piece),
        onResponseEnd: () => resolve({ status: head.status, headers: head.headers, body: Buffer.concat(pieces) }),
        onResponseError: (_, error) => reject(error),
      },
    );
  });
}

let shared: Dispatcher | undefined;

function dispatcher(): Dispatcher {
  if (shared) return shared;
  const { env } = process;
  const tls = env.AWS_CA_BUNDLE ? { ca: trusted([env.AWS_CA_BUNDLE, env.NODE_EXTRA_CA_CERTS]) } : {};
  const options = { connect: { ...tls, timeout: 10_000 } };
  const proxied = env.HTTPS_PROXY || env.https_proxy || env.HTTP_PROXY || env.http_proxy;
  // A proxy on another machine cannot reach this one's loopback ports.
  const listed = env.no_proxy ?? env.NO_PROXY ?? "";
  const noProxy = listed === "*" ? listed : `${listed},localhost,127.0.0.1,[::1]`;
  shared = proxied
    ? new EnvHttpProxyAgent({ ...options, noProxy, requestTls: tls, proxyTls: tls })
    : new Agent(options);
  return shared;
}

function trusted(files: (string | undefined)[]): string[] {
  try {
    return [...rootCertificates, ...files.flatMap((file) => (file ? [readFileSync(file, "utf8")] : []))];
  } catch (error) {
    throw new LakeshiftError({
      code: "CERTIFICATES_UNREADABLE",
      subject: "AWS_CA_BUNDLE",
      reason: `the certificates cannot be read: ${messageOf(error)}`,
      next: "Point the variable at a PEM file, or unset it.",
    });
  }
}

function codeOf(error: unknown): string {
  return String((error as { code?: unknown }).code);
}

function originOf(url: string): string {
  return URL.canParse(url) ? new URL(url).origin : "an address that is not a URL";
}
