import { randomUUID } from "node:crypto";
import { stringify } from "lossless-json";
import { hasCode, LakeshiftError } from "../../base/errors.js";
import { nameOf } from "../../base/location.js";
import { cleanUp } from "../../storage/errors.js";
import type { Storage } from "../../storage/types.js";
import { unsupportedFeature } from "../errors.js";
import { deletesOldVersions, versionsListed } from "../retention.js";
import type { IcebergTable } from "../snapshot.js";
import { firstMetadata, type NewTable, nextMetadata, restCommit, type TableUpdate } from "../updates.js";
import { findMetadata, isMetadataFile } from "./folder.js";
import { loadIcebergTable } from "./load.js";
import { RestCatalog } from "./rest.js";
import type { RestCatalogSpec } from "./types.js";

/** One Iceberg table in the place that decides which of its versions is current. */
export interface IcebergCommitter {
  load(): Promise<IcebergTable | undefined>;
  /** Creates the namespace too. If another writer creates the table first, theirs stands. */
  create(table: NewTable): Promise<void>;
  /** False means that the table is no longer at `base`. After false or an error, the commit may still have landed. */
  commit(base: IcebergTable, update: TableUpdate): Promise<boolean>;
  /** Finishes what a writer that died right after its commit left undone. */
  repairHint?(table: IcebergTable): Promise<void>;
}

export function encodeMetadata(document: object): Buffer {
  return Buffer.from(String(stringify(document)));
}

/** The embedded catalog: `metadata/v7.metadata.json` is committed by being created, as in Iceberg's Hadoop catalog. */
export function folderCommitter(root: string, storage: Storage): IcebergCommitter {
  const hint = `${root}/metadata/version-hint.text`;
  const versionOf = (location = "") => Number(/^v(\d+)\./.exec(nameOf(location))?.[1]);
  /** Oldest first. */
  const listVersions = async () =>
    (await storage.listFolder(`${root}/metadata`)).files
      .map(({ location }) => ({ location, version: versionOf(location) }))
      .filter(({ location, version }) => version && isMetadataFile(location))
      .sort((a, b) => a.version - b.version);
  /** Some readers trust the hint alone, so a slow writer must not leave it behind a faster one's. */
  const writeHint = async (version: number): Promise<void> => {
    await storage.write(hint, Buffer.from(String(version)));
    const newest = (await listVersions()).at(-1)?.version ?? version;
    if (newest > version) await writeHint(newest);
  };
  const publish = async (version: number, document: object, properties: Record<string, string>) => {
    const location = `${root}/metadata/v${version}.metadata.json`;
    if (!(await storage.create(location, encodeMetadata(document)))) return false;
    const versions = await listVersions();
    if (versions.some((it) => it.version > version)) {
      // Either others have built on this version already, or its name was free because an earlier one had been deleted.
      if (!versions.some((it) => it.version === version + 1)) await storage.delete([location]);
      return false;
    }
    await writeHint(version);
    const old = versions.filter((it) => it.version < version - versionsListed(properties));
    if (deletesOldVersions(properties)) await cleanUp(storage.delete(old.map((it) => it.location)));
    return true;
  };
  return {
    async load() {
      const location = (await findMetadata(storage, root))?.metadataLocation;
      if (!location) return undefined;
      if (!versionOf(location)) throw unsupportedFeature(root, "a catalog, unless that catalog is named");
      const table = await loadIcebergTable({ location }, storage);
      if (table.root.location === root) return table;
      throw new LakeshiftError({
        code: "ICEBERG_LOCATION_DIFFERS",
        subject: root,
        reason: `the Iceberg metadata says that the table is at ${table.root.location}`,
        next: "Move the table back, or load into a new one.",
      });
    },
    create: async (table) => void (await publish(1, firstMetadata({ ...table, location: root }, randomUUID()), {})),
    commit: ({ metadata, metadataLocation = "" }, update) =>
      publish(versionOf(metadataLocation) + 1, nextMetadata(metadata, metadataLocation, update), {
        ...metadata.properties,
        ...update.properties,
      }),
    async repairHint({ metadataLocation }) {
      const version = versionOf(metadataLocation);
      const hinted = (await storage.stat(hint)) && Number(String(await storage.read(hint)));
      if (!hinted || hinted < version) await writeHint(version);
    },
  };
}

export function restCommitter(spec: RestCatalogSpec, table: string, storage: Storage): IcebergCommitter {
  const catalog = new RestCatalog(spec);
  const namespace = table.split(".");
  const name = String(namespace.pop());
  const post = async (path: string, body: object) => {
    const reply = await catalog.call("POST", path, body);
    if (reply.status !== 409) catalog.accept(reply, `iceberg:${table}`);
    return reply.status !== 409;
  };
  return {
    load: () =>
      loadIcebergTable({ catalog: spec, table }, storage).catch((error) =>
        hasCode(error, "SOURCE_NOT_FOUND") ? undefined : Promise.reject(error),
      ),
    async create({ location, schema, spec: partitioning, properties }) {
      const path = await catalog.namespacePath(namespace);
      if ((await catalog.call("GET", path)).status === 404) await post("namespaces", { namespace });
      await post(`${path}/tables`, {
        name,
        location,
        schema,
        "partition-spec": partitioning,
        properties: { ...properties, "format-version": "2" },
      });
    },
    commit: async ({ metadata }, update) =>
      post(
        `${await catalog.namespacePath(namespace)}/tables/${encodeURIComponent(name)}`,
        restCommit(metadata, update),
      ),
  };
}
