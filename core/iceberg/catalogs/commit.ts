import { randomUUID } from "node:crypto";
import { stringify } from "lossless-json";
import { hasCode, LakeshiftError } from "../../base/errors.js";
import { nameOf } from "../../base/location.js";
import type { Storage } from "../../storage/types.js";
import { unsupportedFeature } from "../errors.js";
import type { IcebergTable } from "../snapshot.js";
import { firstMetadata, type NewTable, nextMetadata, restCommit, type TableUpdate } from "../updates.js";
import { findMetadata } from "./folder.js";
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
  tidy?(table: IcebergTable): Promise<void>;
}

export function encodeMetadata(document: object): Buffer {
  return Buffer.from(String(stringify(document)));
}

/** The embedded catalog: `metadata/v7.metadata.json` is committed by being created, as in Iceberg's Hadoop catalog. */
export function folderCommitter(root: string, storage: Storage): IcebergCommitter {
  const hint = `${root}/metadata/version-hint.text`;
  const writeHint = async (version: number) => {
    // Some readers trust the hint alone, so a slow writer must not leave it behind a faster one's.
    for (let newest = version; ; newest++) {
      await storage.write(hint, Buffer.from(String(newest)));
      if (!(await storage.stat(`${root}/metadata/v${newest + 1}.metadata.json`))) return;
    }
  };
  const publish = async (version: number, document: object) => {
    if (!(await storage.create(`${root}/metadata/v${version}.metadata.json`, encodeMetadata(document)))) return false;
    await writeHint(version);
    return true;
  };
  const versionOf = (location = "") => Number(/^v(\d+)\./.exec(nameOf(location))?.[1]);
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
    create: async (table) => void (await publish(1, firstMetadata({ ...table, location: root }, randomUUID()))),
    commit: ({ metadata, metadataLocation = "" }, update) =>
      publish(versionOf(metadataLocation) + 1, nextMetadata(metadata, metadataLocation, update)),
    async tidy({ metadataLocation }) {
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
