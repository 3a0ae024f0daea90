import { homedir } from "node:os";
import { join } from "node:path";

/** How to sign in to AWS. With nothing set, the standard variables, files and instance roles apply. */
export interface AwsSettings {
  region?: string;
  accessKeyId?: string;
  secretAccessKey?: string;
  sessionToken?: string;
  /** A profile of the shared AWS files. */
  profile?: string;
  /** A role to assume, with whichever credentials the other settings give. */
  roleArn?: string;
  externalId?: string;
}

export interface S3Settings extends AwsSettings {
  /** The address of a look-alike store. The default is `AWS_ENDPOINT_URL_S3`, then `AWS_ENDPOINT_URL`, then AWS. */
  endpoint?: string;
  /** Puts the bucket in the path and not in the host name. It is on by default when there is an endpoint. */
  pathStyle?: boolean;
}

/** With no key or token, the `AZURE_STORAGE_*` variables apply, and then Azure's default credential chain. */
export interface AzureSettings {
  accountKey?: string;
  sasToken?: string;
  bearerToken?: string;
  /** The account's blob address, when it does not follow from the location. */
  endpoint?: string;
}

/** Plain JSON, so it can be sent to a worker. It may hold secrets, so it must never be stored or printed. */
export interface StorageSettings {
  s3?: S3Settings;
  azure?: AzureSettings;
}

/**
 * Chooses settings by location, for credentials that a catalog vends. It is asked before every request, so it must keep
 * its answer. `rejected` is an earlier answer that the store has just called expired.
 */
export type SettingsProvider = (location: string, rejected?: StorageSettings) => Promise<StorageSettings>;

/** Where one user's processes share what is costly to make again. Anything in it may be deleted between runs. */
export function cacheFolder(env = process.env): string {
  return env.LAKESHIFT_CACHE_DIR || join(env.XDG_CACHE_HOME || join(homedir(), ".cache"), "lakeshift");
}
