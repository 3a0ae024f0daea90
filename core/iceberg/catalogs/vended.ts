import type { SettingsProvider, StorageSettings } from "../../storage/settings.js";
import { plainLocation } from "../paths.js";

const RENEW_BEFORE_MS = 5 * 60_000;
const RENEW_AT_MOST_EVERY_MS = 10_000;

type Config = Record<string, string | undefined>;

/** The parts of a reply to `loadTable` that say how to reach the files. */
export interface Vended {
  config?: Config;
  "storage-credentials"?: { prefix: string; config: Config }[];
}

/** Chooses the credentials with the longest matching prefix, and loads the table again before they expire. */
export function vendedSettings(first: Vended, reload: () => Promise<Vended>): SettingsProvider {
  let current = Promise.resolve(toGrants(first));
  return async (location, rejected) => {
    const seen = current;
    const grants = await seen;
    const settings = grants.settingsFor(location);
    if (settings !== rejected && Date.now() < grants.renewAt) return settings;
    if (current === seen) {
      current = reload().then(toGrants);
      current.catch(() => {
        current = seen;
      });
    }
    return (await current).settingsFor(location);
  };
}

function toGrants({ config = {}, "storage-credentials": credentials }: Vended) {
  const scopes = (credentials ?? [])
    .map((scope) => ({ prefix: plainPrefix(scope.prefix), config: { ...config, ...scope.config } }))
    .sort((a, b) => b.prefix.length - a.prefix.length)
    .concat({ prefix: "", config: config ?? {} });
  const ends = scopes.flatMap((scope) =>
    Object.entries(scope.config).flatMap(([key, value]) => (key.includes("expires-at-ms") && Number(value)) || []),
  );
  const made = new Map<string, StorageSettings>();
  return {
    renewAt: Math.max(Math.min(...ends) - RENEW_BEFORE_MS, Date.now() + RENEW_AT_MOST_EVERY_MS),
    settingsFor(location: string): StorageSettings {
      const index = scopes.findIndex(({ prefix }) => `${location}/`.startsWith(prefix));
      const host = /^abfss:\/\/[^@/]*@([^/]*)/.exec(location)?.[1] ?? "";
      const settings = made.get(`${index} ${host}`) ?? toSettings(scopes[index]?.config ?? {}, host);
      made.set(`${index} ${host}`, settings);
      return settings;
    },
  };
}

/** A prefix may be as short as `s3`. */
function plainPrefix(prefix: string): string {
  if (!/^\w+:\/\/[^/]/.test(prefix)) return prefix;
  return plainLocation(prefix) + (prefix.endsWith("/") ? "/" : "");
}

function toSettings(config: Config, azureHost: string): StorageSettings {
  const pathStyle = config["s3.path-style-access"];
  return {
    s3: {
      accessKeyId: config["s3.access-key-id"],
      secretAccessKey: config["s3.secret-access-key"],
      sessionToken: config["s3.session-token"],
      region: config["s3.region"] ?? config["client.region"],
      endpoint: config["s3.endpoint"],
      pathStyle: pathStyle === undefined ? undefined : pathStyle === "true",
    },
    azure: {
      sasToken: config[`adls.sas-token.${azureHost}`] ?? config[`adls.sas-token.${azureHost.split(".")[0]}`],
      accountKey: config["adls.auth.shared-key.account.key"],
      bearerToken: config["adls.token"],
    },
  };
}

/** The user's settings win. Credentials are replaced as a whole, since a key and a token of two identities are useless. */
export function overriding(vended: SettingsProvider, own: StorageSettings): SettingsProvider {
  const merged = new WeakMap<StorageSettings, StorageSettings>();
  const origins = new WeakMap<StorageSettings, StorageSettings>();
  return async (location, rejected) => {
    const given = await vended(location, rejected && origins.get(rejected));
    let settings = merged.get(given);
    if (settings) return settings;
    const { region, endpoint, pathStyle } = given.s3 ?? {};
    const ownS3 = own.s3?.accessKeyId || own.s3?.profile || own.s3?.roleArn;
    const ownAzure = own.azure?.accountKey || own.azure?.sasToken || own.azure?.bearerToken;
    settings = {
      s3: { ...(ownS3 ? { region, endpoint, pathStyle } : given.s3), ...own.s3 },
      azure: { ...(ownAzure ? {} : given.azure), ...own.azure },
    };
    merged.set(given, settings);
    origins.set(settings, given);
    return settings;
  };
}
