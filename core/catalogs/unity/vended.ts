import { hasCode, LakeshiftError } from "../../base/errors.js";
import { isLocal, parentOf } from "../../base/location.js";
import { openStorage } from "../../storage/open.js";
import type { SettingsProvider, StorageSettings } from "../../storage/settings.js";
import type { Storage } from "../../storage/types.js";
import { type UnityClient, UnityError } from "./client.js";
import { locationUrl } from "./tables.js";

const RENEW_EARLY_MS = 5 * 60_000;

interface Vended {
  aws_temp_credentials?: { access_key_id: string; secret_access_key: string; session_token?: string } | null;
  /** Epoch milliseconds. */
  expiration_time?: number | null;
}

interface Lease {
  settings: StorageSettings;
  renewAt: number;
}

/**
 * Storage that signs in with short-lived credentials from Unity Catalog. Each set covers one folder: the table's root,
 * or a partition outside it. Reads never ask for write access, as Databricks may test that by writing.
 */
export function vendedStorage(client: UnityClient): Storage {
  const folders = new Set<string>();
  const scopeOf = (location: string, isFolder: boolean): string => {
    for (let folder = location; !folder.endsWith(":/") && folder !== ""; folder = parentOf(folder)) {
      if (folders.has(folder)) return folder;
    }
    const scope = /^(.*?)\/_delta_log(\/|$)/s.exec(location)?.[1] ?? (isFolder ? location : parentOf(location));
    folders.add(scope);
    return scope;
  };
  const open = (operation: string) => openStorage(leases(client, operation, (location) => scopeOf(location, false)));
  const [reader, writer] = [open("PATH_READ"), open("PATH_READ_WRITE")];
  const inFolder = (folder: string) => {
    if (!isLocal(folder)) scopeOf(folder, true);
    return folder;
  };
  return {
    ...reader,
    list: (folder) => reader.list(inFolder(folder)),
    listFolder: (folder, after) => reader.listFolder(inFolder(folder), after),
    create: writer.create,
    write: writer.write,
    delete: writer.delete,
  };
}

function leases(client: UnityClient, operation: string, scopeOf: (location: string) => string): SettingsProvider {
  const held = new Map<string, Promise<Lease>>();
  const renew = (scope: string) => {
    const lease = vend(client, scope, operation);
    held.set(scope, lease);
    lease.catch(() => held.get(scope) === lease && held.delete(scope));
    return lease;
  };
  return async (location, rejected) => {
    const scope = scopeOf(location);
    const seen = held.get(scope) ?? renew(scope);
    const { settings, renewAt } = await seen;
    if (settings !== rejected && Date.now() < renewAt) return settings;
    const newer = held.get(scope);
    return (await (newer && newer !== seen ? newer : renew(scope))).settings;
  };
}

async function vend(client: UnityClient, folder: string, operation: string): Promise<Lease> {
  const version = (await client.metastore()).isDatabricks ? "2.0" : "2.1";
  const path = `/api/${version}/unity-catalog/temporary-path-credentials`;
  const ask = (it: string) => client.call<Vended>(folder, "POST", path, { url: locationUrl(folder), operation: it });
  // Until a table is registered there, the right to create one is enough.
  const { aws_temp_credentials: keys, expiration_time } = await ask(operation).catch((denial) => {
    if (!hasCode(denial, "CATALOG_DENIED")) throw denial;
    return ask("PATH_CREATE_TABLE").catch((error) => Promise.reject(error instanceof UnityError ? denial : error));
  });
  if (!keys) {
    throw new LakeshiftError({
      code: "VENDING_UNSUPPORTED",
      subject: folder,
      reason: "Unity Catalog vended no S3 credentials, and lakeshift uses no other kind",
      next: "Turn `vendCredentials` off, and sign in to the store directly.",
    });
  }
  const end = expiration_time ?? Number.POSITIVE_INFINITY;
  return {
    settings: {
      s3: {
        accessKeyId: keys.access_key_id,
        secretAccessKey: keys.secret_access_key,
        sessionToken: keys.session_token,
      },
    },
    renewAt: end - Math.min(RENEW_EARLY_MS, (end - Date.now()) / 2),
  };
}
