import pLimit from "p-limit";
import { LakeshiftError } from "../../base/errors.js";
import { allPages } from "../pages.js";
import type { UnitySpec } from "../types.js";
import { type Reply, send } from "./send.js";
import { resolveSettings, type UnitySettings } from "./settings.js";
import { redact, SignIn, signInFailed } from "./sign-in.js";

export const API = "/api/2.1/unity-catalog";

/** Databricks publishes no rate limit for this API, so stay modest. */
const CONCURRENCY = 16;

/** The server said no. */
export class UnityError extends LakeshiftError {
  constructor(
    subject: string,
    readonly status: number,
    /** The server's code, such as `TABLE_DOES_NOT_EXIST`. Empty when the reply was not the API's own. */
    readonly serverCode: string,
    readonly serverMessage: string,
  ) {
    const reason = `Unity Catalog answered ${[status, serverCode].join(" ").trim()}: ${serverMessage}`;
    super(
      status === 403 || /PERMISSION/.test(serverCode)
        ? { code: "CATALOG_DENIED", subject, reason, next: "Grant what is missing; docs/permissions.md lists it all." }
        : { code: "CATALOG_REFUSED", subject, reason, next: nextStep(serverCode, serverMessage) },
    );
  }

  /** A plain 404 comes from a wrong address or a proxy, and proves nothing about the object. */
  get isMissing(): boolean {
    return /^(TABLE|TABLE_OR_VIEW|SCHEMA|CATALOG)_(NOT_FOUND|DOES_NOT_EXIST)$|^NoSuch|^NO_SUCH_CATALOG/.test(
      this.serverCode,
    );
  }

  get isDuplicate(): boolean {
    return /ALREADY_EXISTS/.test(this.serverCode);
  }
}

function nextStep(serverCode: string, serverMessage: string): string {
  if (serverMessage.includes("did not return a unique result"))
    return "The server stored this name twice. Delete the extra rows of uc_tables or uc_schemas in its database.";
  return serverCode ? "Correct what it names, then run again." : "Check that `host` is a Unity Catalog server.";
}

export interface Metastore {
  isDatabricks: boolean;
  externalAccess?: boolean;
}

const clients = new Map<string, UnityClient>();

/** Equal specs share a client, and with it a token and a limit on concurrent calls. */
export function unityClient(spec: UnitySpec): UnityClient {
  const key = JSON.stringify([spec, Object.entries(process.env).filter(([name]) => name.startsWith("DATABRICKS_"))]);
  const client = clients.get(key) ?? new UnityClient(spec);
  clients.set(key, client);
  return client;
}

/** The REST client for Databricks and for the open-source server. Every call that it is given must be safe to repeat. */
export class UnityClient {
  private readonly limit = pLimit(CONCURRENCY);
  private readonly remembered = new Map<string, Promise<unknown>>();

  constructor(private readonly spec: UnitySpec) {}

  /** Runs the work once for all callers. A failure is not remembered. */
  once<T>(key: string, work: () => Promise<T>): Promise<T> {
    if (!this.remembered.has(key)) {
      const result = work();
      this.remembered.set(key, result);
      result.catch(() => this.remembered.delete(key));
    }
    return this.remembered.get(key) as Promise<T>;
  }

  /** Runs the work once for all callers that ask while it is under way. */
  together<T>(key: string, work: () => Promise<T>): Promise<T> {
    return this.once(key, () => work().finally(() => this.remembered.delete(key)));
  }

  settings(): Promise<UnitySettings> {
    return this.once("settings", () => resolveSettings(this.spec));
  }

  /** The open-source server says nothing of itself but its id. */
  metastore(): Promise<Metastore> {
    return this.once("metastore", async () => {
      const summary = await this.call<Record<string, unknown>>(
        (await this.settings()).host,
        "GET",
        `${API}/metastore_summary`,
      );
      const { name, cloud, region, global_metastore_id, external_access_enabled } = summary;
      return {
        isDatabricks: [name, cloud, region, global_metastore_id, external_access_enabled].some((it) => it != null),
        externalAccess: external_access_enabled as boolean | undefined,
      };
    });
  }

  async call<T>(subject: string, method: string, path: string, body?: unknown): Promise<T> {
    const settings = await this.settings();
    const signIn = await this.once("sign-in", async () => new SignIn(settings));
    for (let renewed = false; ; renewed = true) {
      const { token, reply } = await this.limit(async () => {
        const token = await signIn.token();
        const headers = {
          ...(token && { authorization: `Bearer ${token}` }),
          ...(settings.workspaceId && { "x-databricks-workspace-id": settings.workspaceId }),
          ...(body !== undefined && { "content-type": "application/json" }),
        };
        return {
          token,
          reply: await send(subject, settings.host + path, { method, headers, body: JSON.stringify(body) }),
        };
      });
      // Only a delete answers in plain text. Anywhere else that is a login page, and must not pass for an empty list.
      if (reply.status < 300 && (reply.json || method === "DELETE")) return reply.json as T;
      const { code, message } = failureOf(reply);
      const said = redact(message, [token]).slice(0, 1000);
      const rejected =
        reply.status === 401 || (reply.status === 403 && /(invalid|expired).*token|token.*expired/i.test(said));
      if (!rejected) throw new UnityError(subject, reply.status, code, said);
      if (renewed) throw signInFailed(settings, `the server answered ${reply.status}: ${said}`);
      signIn.discard(token);
    }
  }

  /** Undefined only when the server says that the object, or its schema or catalog, does not exist. */
  async find<T>(subject: string, path: string): Promise<T | undefined> {
    try {
      return await this.call<T>(subject, "GET", path);
    } catch (error) {
      if (error instanceof UnityError && error.isMissing) return undefined;
      throw error;
    }
  }

  list<T>(subject: string, path: string, key: string, query: Record<string, string> = {}): Promise<T[]> {
    return allPages(subject, async (token) => {
      const search = new URLSearchParams({ ...query, max_results: "0", ...(token && { page_token: token }) });
      const page = await this.call<Record<string, unknown>>(subject, "GET", `${path}?${search}`);
      return { items: page[key] as T[] | undefined, next: page.next_page_token as string | undefined };
    });
  }
}

function failureOf({ json, text }: Reply): { code: string; message: string } {
  const nested = (typeof json?.error === "object" ? json.error : undefined) as Record<string, unknown> | undefined;
  const message = json?.message ?? nested?.message ?? text.replace(/\s+/g, " ");
  return { code: String(json?.error_code ?? nested?.type ?? ""), message: String(message) };
}
