import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { LakeshiftError, messageOf } from "../../base/errors.js";
import { decodeText } from "../../base/text.js";
import type { UnitySpec } from "../types.js";

/** Each setting's variable and its key in a profile. */
const SOURCES = {
  host: ["DATABRICKS_HOST", "host"],
  authType: ["DATABRICKS_AUTH_TYPE", "auth_type"],
  token: ["DATABRICKS_TOKEN", "token"],
  clientId: ["DATABRICKS_CLIENT_ID", "client_id"],
  clientSecret: ["DATABRICKS_CLIENT_SECRET", "client_secret"],
  audience: ["DATABRICKS_TOKEN_AUDIENCE", "audience"],
  oidcTokenVariable: ["DATABRICKS_OIDC_TOKEN_ENV", "oidc_token_env"],
  oidcTokenFile: ["DATABRICKS_OIDC_TOKEN_FILEPATH", "oidc_token_filepath"],
  accountId: ["DATABRICKS_ACCOUNT_ID", "account_id"],
  workspaceId: ["DATABRICKS_WORKSPACE_ID", "workspace_id"],
  warehouseId: ["DATABRICKS_WAREHOUSE_ID", "warehouse_id"],
} as const;

type Layer = Partial<Record<keyof typeof SOURCES, string>>;

export interface UnitySettings extends Layer {
  /** A URL with no closing slash. */
  host: string;
  profile?: string;
}

/** Follows the Databricks SDKs, except that a profile which the spec names comes before the environment. */
export async function resolveSettings(spec: UnitySpec, env = process.env): Promise<UnitySettings> {
  const given = layer((name) => (spec as Layer)[name]);
  const variables = layer((name) => env[SOURCES[name][0]]);
  const named = spec.profile || env.DATABRICKS_CONFIG_PROFILE || undefined;
  const isConfigured = [given, variables].some((it) => it.host || hasCredential(it));
  const profile = named || !isConfigured ? await readProfile(named, env) : {};
  const layers = spec.profile ? [given, profile, variables] : [given, variables, profile];

  const merged: Layer = Object.assign({}, ...layers.toReversed());
  // A secret that the spec or its profile chose is not made ambiguous by another that happens to be in the environment.
  const chosen = layers.slice(0, spec.profile ? 2 : 1).find(hasCredential);
  if (chosen) Object.assign(merged, { token: chosen.token, clientSecret: chosen.clientSecret });
  // Where one host serves many workspaces, an address from the browser names the workspace in its query.
  const query = new URLSearchParams(/\?([^#]*)/.exec(merged.host ?? "")?.[1]);
  merged.workspaceId ??= [query.get("w"), query.get("o")].find((id): id is string => /^[\w-]+$/.test(id ?? ""));
  return { ...merged, host: normalizeHost(merged.host), profile: named };
}

function layer(read: (name: keyof Layer) => string | undefined): Layer {
  const pairs = (Object.keys(SOURCES) as (keyof Layer)[]).map((name) => [name, read(name)?.trim()]);
  return Object.fromEntries(pairs.filter(([, value]) => value));
}

function hasCredential({ token, clientSecret }: Layer): boolean {
  return Boolean(token || clientSecret);
}

function normalizeHost(host = ""): string {
  const text = host.includes("://") ? host : `https://${host}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw settingsError(
      "catalog.unity.host",
      host ? "the host is not a plain http or https address" : "no host is set",
      "Set `host`, DATABRICKS_HOST or a profile's host, such as https://dbc-1234.cloud.databricks.com.",
    );
  }
  return url.origin + url.pathname.replace(/\/api\/2\.\d.*$|\/+$/, "");
}

async function readProfile(named: string | undefined, env: NodeJS.ProcessEnv): Promise<Layer> {
  const file = env.DATABRICKS_CONFIG_FILE?.replace(/^~(?=\/)/, homedir()) || join(homedir(), ".databrickscfg");
  const bytes = await readFile(file).catch((error: NodeJS.ErrnoException) => {
    if (error.code === "ENOENT" && !named) return Buffer.alloc(0);
    throw settingsError(file, `the profiles cannot be read: ${messageOf(error)}`, "Check DATABRICKS_CONFIG_FILE.");
  });
  const sections = parseIni(decodeText(bytes, file), file);
  const name = named ?? sections.get("__settings__")?.get("default_profile");
  const section = sections.get(name ?? "DEFAULT");
  if (!section && name) {
    const known = [...sections.keys()].filter((it) => it !== "__settings__").join(", ") || "none";
    throw settingsError(file, `there is no profile ${name}`, `Use one of its profiles: ${known}.`);
  }
  return layer((setting) => section?.get(SOURCES[setting][1]));
}

function parseIni(text: string, file: string): Map<string, Map<string, string>> {
  const sections = new Map<string, Map<string, string>>();
  let section: Map<string, string> | undefined;
  for (const [index, raw] of text.split(/\r\n?|\n/).entries()) {
    const line = raw.trim();
    if (line === "" || /^[#;]/.test(line)) continue;
    const title = /^\[([^\]]*)\]/.exec(line)?.[1]?.trim();
    const [, key, value = ""] = /^([^=:]+)[=:](.*)$/.exec(line) ?? [];
    if (title !== undefined) {
      section = sections.get(title) ?? new Map();
      sections.set(title, section);
    } else if (section && key) section.set(key.trim().toLowerCase(), value.trim().replace(/^(["'])(.*)\1$/, "$2"));
    // The line is not shown, as it may hold a secret.
    else
      throw settingsError(`${file}:${index + 1}`, "this is neither [profile] nor key = value in one", "Fix the line.");
  }
  return sections;
}

export function settingsError(subject: string, reason: string, next: string): LakeshiftError {
  return new LakeshiftError({ code: "UNITY_SETTINGS", subject, reason, next });
}
