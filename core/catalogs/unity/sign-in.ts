import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { LakeshiftError, messageOf } from "../../base/errors.js";
import { send } from "./send.js";
import { settingsError, type UnitySettings } from "./settings.js";

const RENEW_EARLY_MS = 60_000;
const CLI_TIMEOUT_MS = 60_000;

interface Token {
  value?: string;
  /** Epoch milliseconds. */
  expiresAt: number;
}

type Method = (settings: UnitySettings, env: NodeJS.ProcessEnv) => Promise<Token>;

const METHODS: Record<string, Method> = {
  none: async () => ({ expiresAt: Number.POSITIVE_INFINITY }),
  pat: async (settings) => ({
    value: required(settings, settings.token, "DATABRICKS_TOKEN"),
    expiresAt: Number.POSITIVE_INFINITY,
  }),
  "oauth-m2m": async (settings) => {
    const id = required(settings, settings.clientId, "DATABRICKS_CLIENT_ID");
    const secret = required(settings, settings.clientSecret, "DATABRICKS_CLIENT_SECRET");
    const authorization = `Basic ${Buffer.from(`${id}:${secret}`).toString("base64")}`;
    const { endpoint } = await discover(settings);
    return requestToken(settings, endpoint, { grant_type: "client_credentials" }, { authorization });
  },
  "github-oidc": async (settings, env) => {
    const permission = "`permissions: id-token: write` in the workflow";
    const url = new URL(required(settings, env.ACTIONS_ID_TOKEN_REQUEST_URL, permission));
    const authorization = `Bearer ${required(settings, env.ACTIONS_ID_TOKEN_REQUEST_TOKEN, permission)}`;
    const { endpoint, audience } = await discover(settings);
    url.searchParams.set("audience", settings.audience ?? audience);
    const { status, json } = await send("GitHub's OIDC provider", url.href, { headers: { authorization } });
    if (typeof json?.value !== "string") throw signInFailed(settings, `GitHub gave no identity token (${status})`);
    return exchange(settings, endpoint, json.value);
  },
  "env-oidc": async (settings, env) => {
    const name = oidcVariable(settings);
    return exchange(settings, (await discover(settings)).endpoint, required(settings, env[name], name));
  },
  "file-oidc": async (settings) => {
    const file = required(settings, settings.oidcTokenFile, "DATABRICKS_OIDC_TOKEN_FILEPATH");
    const jwt = await readFile(file, "utf8").catch((error) => Promise.reject(signInFailed(settings, messageOf(error))));
    return exchange(settings, (await discover(settings)).endpoint, jwt);
  },
  "databricks-cli": async (settings, env) => {
    const choice = settings.profile ? ["--profile", settings.profile] : ["--host", settings.host];
    try {
      const options = { env, timeout: CLI_TIMEOUT_MS };
      const { stdout } = await promisify(execFile)("databricks", ["auth", "token", ...choice], options);
      const { access_token, expiry } = JSON.parse(stdout) as { access_token: string; expiry: string };
      return { value: access_token, expiresAt: Date.parse(expiry) || 0 };
    } catch {
      throw signInFailed(settings, "no credential is set, and `databricks auth token` gave none");
    }
  },
};

/** Hands out the bearer token, and renews it before it expires. Concurrent callers share one renewal. */
export class SignIn {
  private readonly method: Method;
  private current?: Promise<Token>;
  private renewAt = Number.POSITIVE_INFINITY;
  private issued?: string;

  constructor(
    private readonly settings: UnitySettings,
    private readonly env = process.env,
  ) {
    const name = settings.authType ?? chooseMethod(settings, env);
    const method = Object.hasOwn(METHODS, name) ? METHODS[name] : undefined;
    if (!method) {
      throw settingsError(settings.host, `${name} is not a sign-in method`, `Use ${Object.keys(METHODS).join(", ")}.`);
    }
    this.method = method;
  }

  async token(): Promise<string | undefined> {
    if (!this.current || Date.now() >= this.renewAt) {
      this.renewAt = Number.POSITIVE_INFINITY;
      this.current = this.obtain();
    }
    return (await this.current).value;
  }

  /** Called with a token that the server turned down, so that the next one is new. */
  discard(token: string | undefined): void {
    if (token !== this.issued) return;
    this.issued = undefined;
    this.renewAt = 0;
  }

  private async obtain(): Promise<Token> {
    try {
      const token = await this.method(this.settings, this.env);
      // An HTTP client's complaint about a header would quote the secret.
      if (token.value !== undefined && !/^[!-~]+$/.test(token.value)) {
        throw signInFailed(this.settings, "the token holds a space or a character that is not ASCII");
      }
      this.issued = token.value;
      this.renewAt = token.expiresAt - Math.min(RENEW_EARLY_MS, (token.expiresAt - Date.now()) / 2);
      return token;
    } catch (error) {
      this.renewAt = 0;
      throw error;
    }
  }
}

function chooseMethod(settings: UnitySettings, env: NodeJS.ProcessEnv): string {
  if (settings.token && settings.clientSecret) {
    throw settingsError(
      settings.host,
      "both a token and a client secret are set",
      "Unset one, or choose with `authType` or DATABRICKS_AUTH_TYPE (pat or oauth-m2m).",
    );
  }
  if (settings.token) return "pat";
  if (settings.clientSecret) return "oauth-m2m";
  if (settings.clientId && env.ACTIONS_ID_TOKEN_REQUEST_URL) return "github-oidc";
  if (env[oidcVariable(settings)]) return "env-oidc";
  if (settings.oidcTokenFile) return "file-oidc";
  return /\.(databricks\.(com|us)|azuredatabricks\.net)$/.test(new URL(settings.host).hostname)
    ? "databricks-cli"
    : "none";
}

function oidcVariable(settings: UnitySettings): string {
  return settings.oidcTokenVariable ?? "DATABRICKS_OIDC_TOKEN";
}

function required(settings: UnitySettings, value: string | undefined, name: string): string {
  if (value) return value;
  throw settingsError(settings.host, "a setting that the sign-in method needs is missing", `Set ${name}.`);
}

interface HostMetadata {
  /** May hold the placeholder `{account_id}`. */
  oidc_endpoint?: string;
  account_id?: string;
  workspace_id?: string;
  token_federation_default_oidc_audiences?: string[];
}

/** A host that serves a whole account has its OAuth server elsewhere than a workspace does, and says where. */
async function discover(settings: UnitySettings): Promise<{ endpoint: string; audience: string }> {
  const described = await send(settings.host, `${settings.host}/.well-known/databricks-config`);
  const host: HostMetadata = (described.status === 200 && described.json) || {};
  const account = settings.accountId ?? host.account_id;
  const root = (host.oidc_endpoint || `${settings.host}/oidc`)
    .replace("{account_id}", () => required(settings, account, "DATABRICKS_ACCOUNT_ID"))
    .replace(/\/$/, "");
  const { status, json } = await send(settings.host, `${root}/.well-known/oauth-authorization-server`);
  const endpoint = json?.token_endpoint;
  if (typeof endpoint === "string" && URL.canParse(endpoint)) {
    const ofAccount = host.oidc_endpoint && !host.workspace_id && account;
    return { endpoint, audience: host.token_federation_default_oidc_audiences?.[0] || ofAccount || endpoint };
  }
  throw signInFailed(settings, `the server names no OAuth token endpoint (${status})`);
}

function exchange(settings: UnitySettings, endpoint: string, jwt: string): Promise<Token> {
  return requestToken(settings, endpoint, {
    grant_type: "urn:ietf:params:oauth:grant-type:token-exchange",
    subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
    subject_token: jwt.trim(),
    ...(settings.clientId && { client_id: settings.clientId }),
  });
}

async function requestToken(
  settings: UnitySettings,
  endpoint: string,
  form: Record<string, string>,
  headers: Record<string, string> = {},
): Promise<Token> {
  const { status, json } = await send(settings.host, endpoint, {
    method: "POST",
    headers: { ...headers, "content-type": "application/x-www-form-urlencoded" },
    body: new URLSearchParams({ ...form, scope: "all-apis" }).toString(),
  });
  if (typeof json?.access_token === "string") {
    return { value: json.access_token, expiresAt: Date.now() + Number(json.expires_in ?? 3600) * 1000 };
  }
  const said = [status, json?.error, json?.error_description].filter(Boolean).join(" ");
  throw signInFailed(settings, redact(said, [settings.clientSecret, form.subject_token, headers.authorization]));
}

/** Servers sometimes quote the credential that they turn down. */
export function redact(text: string, secrets: readonly (string | undefined)[]): string {
  return secrets.reduce<string>((clean, secret) => (secret ? clean.replaceAll(secret, "***") : clean), text);
}

export function signInFailed(settings: UnitySettings, cause: string): LakeshiftError {
  return new LakeshiftError({
    code: "UNITY_SIGN_IN",
    subject: settings.host,
    reason: `signing in failed: ${cause}`,
    next: "Set DATABRICKS_TOKEN, or DATABRICKS_CLIENT_ID with a secret or a federation policy, or name a `profile`.",
  });
}
