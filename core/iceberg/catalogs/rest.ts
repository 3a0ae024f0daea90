import { stringify } from "lossless-json";
import { LakeshiftError } from "../../base/errors.js";
import { type HttpReply, request } from "../../storage/http.js";
import { asDamage, unsupportedFeature } from "../errors.js";
import { parseExactJson, toMetadata } from "../metadata.js";
import { plainLocation } from "../paths.js";
import type { CatalogEntry, RestCatalogSpec } from "./types.js";
import { type Vended, vendedSettings } from "./vended.js";

type Config = Record<string, string | undefined>;

export interface RestReply {
  status: number;
  /** Integers past 2^53 are bigints. Undefined when the body is not JSON. */
  json: unknown;
}

/** A client of the Iceberg REST catalog protocol. */
export class RestCatalog {
  private base: string;
  private tokenUrl: string | undefined;
  /** By path: a table's reply may bring the token for later calls about that table. */
  private readonly tableTokens = new Map<string, string>();
  private config: Promise<Config> | undefined;
  private token: Promise<{ value: string; renewAt: number }> | undefined;

  constructor(private readonly spec: RestCatalogSpec) {
    this.base = baseOf(spec.rest);
    this.tokenUrl = spec.oauthUrl;
  }

  /** Undefined when the table or its namespace does not exist. */
  async loadTable(namespace: readonly string[], name: string): Promise<CatalogEntry | undefined> {
    const subject = `iceberg:${[...namespace, name].join(".")}`;
    const path = `${await this.namespacePath(namespace)}/tables/${encodeURIComponent(name)}`;
    const reply = await this.call("GET", path);
    // A bare 404 may come from a wrong address, and proves nothing about the table.
    if (reply.status === 404 && /NoSuch|NotFound|not exist/i.test(describe(reply))) return undefined;
    const load = async (loaded: RestReply) => {
      const result = this.accept(loaded, subject) as Vended & { metadata: unknown; "metadata-location"?: string };
      const config = { ...(await this.configure()), ...result.config };
      // Such a catalog may hide files or rows that the manifests still list.
      if (config["scan-planning-mode"]?.toLowerCase() === "server")
        throw unsupportedFeature(subject, "scans that its catalog must plan");
      if (result.config?.token) this.tableTokens.set(path, result.config.token);
      return { ...result, config };
    };
    const result = await load(reply);
    const written = result["metadata-location"];
    try {
      return {
        metadataLocation: written ? plainLocation(written) : undefined,
        metadata: toMetadata(result.metadata, subject),
        storage: vendedSettings(result, async () => load(await this.call("GET", path))),
      };
    } catch (error) {
      throw asDamage(error, subject);
    }
  }

  async namespacePath(namespace: readonly string[]): Promise<string> {
    const separator = (await this.configure())["namespace-separator"] ?? "%1F";
    return `namespaces/${namespace.map(encodeURIComponent).join(separator)}`;
  }

  /** Calls a path below the catalog's prefix, and returns any status. A write is resent only if it had no effect. */
  async call(method: string, path: string, body?: unknown): Promise<RestReply> {
    const { prefix } = await this.configure();
    return this.send(method, prefix ? `${prefix}/${path}` : path, body, this.tableTokens.get(path));
  }

  /** The reply's JSON, or the error for its status. */
  accept(reply: RestReply, subject: string): unknown {
    if (reply.status < 300 && (reply.json || reply.status === 204)) return reply.json;
    const reason = `the Iceberg catalog at ${this.base} answered ${reply.status} ${describe(reply)}`.trim();
    if (reply.status === 401 || reply.status === 403 || reply.status === 419) {
      const next = "Set ICEBERG_TOKEN or ICEBERG_CREDENTIAL, and check that it may use this table.";
      throw new LakeshiftError({ code: "ICEBERG_CATALOG_DENIED", subject, reason, next });
    }
    const next = "Check the catalog's address and warehouse, then run again.";
    throw new LakeshiftError({ code: "ICEBERG_CATALOG_FAILED", subject, reason, next });
  }

  private configure(): Promise<Config> {
    const { warehouse } = this.spec;
    this.config ??= this.send("GET", warehouse ? `config?warehouse=${encodeURIComponent(warehouse)}` : "config")
      .then((reply) => {
        const { defaults, overrides } = this.accept(reply, this.base) as Record<string, Config>;
        const config = { ...defaults, ...overrides };
        if (overrides?.uri) this.base = baseOf(overrides.uri);
        this.tokenUrl ??= config["oauth2-server-uri"];
        return config;
      })
      .catch((error) => {
        this.config = undefined;
        throw error;
      });
    return this.config;
  }

  private async send(method: string, path: string, body?: unknown, tableToken?: string): Promise<RestReply> {
    const attempt = async (given?: string) => {
      const token = given ?? (await this.bearerToken());
      const headers: Record<string, string> = { "x-iceberg-access-delegation": "vended-credentials" };
      if (token) headers.authorization = `Bearer ${token}`;
      if (body) headers["content-type"] = "application/json";
      const call = { url: `${this.base}/v1/${path}`, method, headers, body: stringify(body) };
      return toReply(await request(call, { repeatable: method === "GET" }));
    };
    const reply = await attempt(tableToken);
    if (!(this.token || tableToken) || (reply.status !== 401 && reply.status !== 419)) return reply;
    this.token = undefined;
    return attempt();
  }

  private async bearerToken(): Promise<string | undefined> {
    const given = this.spec.token || this.spec.credential;
    const { token, credential } = given
      ? this.spec
      : { token: process.env.ICEBERG_TOKEN, credential: process.env.ICEBERG_CREDENTIAL };
    if (token || !credential) return token?.trim();
    const known = await this.token?.catch(() => undefined);
    if (known && Date.now() < known.renewAt) return known.value;
    this.token = this.exchange(credential.trim());
    return (await this.token).value;
  }

  private async exchange(credential: string): Promise<{ value: string; renewAt: number }> {
    const colon = credential.indexOf(":");
    const form = new URLSearchParams({ grant_type: "client_credentials", scope: this.spec.scope ?? "catalog" });
    if (colon >= 0) form.set("client_id", credential.slice(0, colon));
    form.set("client_secret", credential.slice(colon + 1));
    const url = new URL(this.tokenUrl ?? "v1/oauth/tokens", `${this.base}/`).href;
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    const { status, json } = toReply(await request({ url, method: "POST", headers, body: String(form) }));
    const granted = (json ?? {}) as { access_token?: string; expires_in?: number; error?: unknown };
    if (status === 200 && granted.access_token) {
      return { value: granted.access_token, renewAt: Date.now() + (granted.expires_in ?? 3600) * 900 };
    }
    // A server's description may quote the secret, so only its code is shown.
    const code = /^\w+$/.test(String(granted.error ?? "")) ? ` ${granted.error}` : "";
    throw new LakeshiftError({
      code: "ICEBERG_CATALOG_DENIED",
      subject: this.base,
      reason: `the token endpoint answered ${status}${code}`,
      next: "Check the credential (id:secret), the scope and the token endpoint.",
    });
  }
}

function baseOf(address: string): string {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url?.protocol.startsWith("http") && !url.username) return url.origin + url.pathname.replace(/\/*(v1\/*)?$/, "");
  throw new LakeshiftError({
    code: "ENDPOINT_INVALID",
    subject: "the Iceberg catalog",
    reason: "its address is not an http or https URL without a user name",
    next: "Write it in full, such as https://iceberg.example.com/api/catalog.",
  });
}

function toReply({ status, body }: HttpReply): RestReply {
  try {
    return { status, json: parseExactJson(body.toString()) };
  } catch {
    return { status, json: undefined };
  }
}

function describe({ json }: RestReply): string {
  const { type, message } = (json as { error?: { type?: string; message?: string } } | undefined)?.error ?? {};
  return [type, message].filter(Boolean).join(": ").slice(0, 500);
}
