import { randomUUID } from "node:crypto";
import type { Glue, TableInput } from "@aws-sdk/client-glue";
import { hasCode, LakeshiftError } from "../../base/errors.js";
import { isInside, nameOf } from "../../base/location.js";
import { GlueError, type GlueSettings, openGlue } from "../../catalogs/glue.js";
import { cleanUp } from "../../storage/errors.js";
import type { Storage } from "../../storage/types.js";
import type { IcebergSchema, IcebergType } from "../metadata.js";
import { earlierVersions } from "../metadata.js";
import { plainLocation } from "../paths.js";
import { deletesOldVersions } from "../retention.js";
import { firstMetadata, nextMetadata } from "../updates.js";
import { encodeMetadata, type IcebergCommitter } from "./commit.js";
import { loadIcebergTable } from "./load.js";

const HIVE_NAMES: Record<string, string> = { long: "bigint", timestamptz: "timestamp" };

/** Glue holds a pointer to the metadata file, which is swapped on the condition that the entry's version is unchanged. */
export function glueCommitter(settings: GlueSettings, table: string, storage: Storage): IcebergCommitter {
  const catalog = openGlue(settings);
  const [DatabaseName, Name] = table.toLowerCase().split(".");
  const { catalogId: CatalogId } = settings;
  const subject = `glue:${table}`;
  /** Undefined when Glue gives the expected refusal. */
  const call = <T>(expected: RegExp, work: (glue: Glue) => Promise<T>, repeatable = true) =>
    catalog.call(subject, work, repeatable).catch((error) => {
      if (error instanceof GlueError && expected.test(error.serverCode)) return undefined;
      throw error;
    });
  const writeMetadata = async (root: string, version: number, document: object) => {
    const location = `${root}/metadata/${String(version).padStart(5, "0")}-${randomUUID()}.metadata.json`;
    await storage.write(location, encodeMetadata(document));
    return location;
  };

  return {
    load: () =>
      loadIcebergTable({ catalog: { glue: settings }, table }, storage).catch((error) =>
        hasCode(error, "SOURCE_NOT_FOUND") ? undefined : Promise.reject(error),
      ),

    async create(fresh) {
      const found = await call(/EntityNotFound/, (glue) => glue.getDatabase({ CatalogId, Name: DatabaseName }));
      const home = found?.Database?.LocationUri;
      const location = fresh.location ?? (home && `${plainLocation(home)}/${Name}`);
      if (!location) {
        throw new LakeshiftError({
          code: "INGESTION_INVALID",
          subject,
          reason: "the table does not exist, and its database has no location",
          next: "Give the table a `location` (--location).",
        });
      }
      if (!found) {
        await call(/AlreadyExists/, (glue) =>
          glue.createDatabase({ CatalogId, DatabaseInput: { Name: DatabaseName } }),
        );
      }
      const written = await writeMetadata(location, 0, firstMetadata({ ...fresh, location }, randomUUID()));
      const input: TableInput = {
        Name,
        TableType: "EXTERNAL_TABLE",
        Parameters: { table_type: "ICEBERG", metadata_location: written },
        StorageDescriptor: { Location: location, Columns: columnsOf(fresh.schema) },
      };
      await call(/AlreadyExists/, (glue) => glue.createTable({ CatalogId, DatabaseName, TableInput: input }));
    },

    async commit({ metadata, metadataLocation = "", root }, update) {
      const entry = (await call(/EntityNotFound/, (glue) => glue.getTable({ CatalogId, DatabaseName, Name })))?.Table;
      const previous = entry?.Parameters?.metadata_location;
      if (!entry || !previous || plainLocation(previous) !== metadataLocation) return false;
      const version = (Number.parseInt(nameOf(metadataLocation), 10) || 0) + 1;
      const next = nextMetadata(metadata, previous, update);
      const written = await writeMetadata(root.location, version, next);
      const { Description, Owner, Retention, TableType, Parameters, StorageDescriptor, VersionId } = entry;
      const input: TableInput = {
        ...{ Name, Description, Owner, Retention, TableType },
        Parameters: { ...Parameters, metadata_location: written, previous_metadata_location: previous },
        StorageDescriptor: { ...StorageDescriptor, ...(update.schema && { Columns: columnsOf(update.schema.schema) }) },
      };
      const change = { CatalogId, DatabaseName, TableInput: input, VersionId, SkipArchive: true };
      if (!(await call(/ConcurrentModification/, (glue) => glue.updateTable(change), false))) return false;
      if (deletesOldVersions({ ...metadata.properties, ...update.properties })) {
        const listed = new Set(earlierVersions(next));
        const old = earlierVersions(metadata.document)
          .filter((it) => !listed.has(it))
          .map(plainLocation);
        await cleanUp(storage.delete(old.filter((location) => isInside(`${root.location}/metadata`, location))));
      }
      return true;
    },
  };
}

function columnsOf({ fields }: IcebergSchema) {
  return fields.map(({ name, type, doc }) => ({ Name: name, Type: hiveType(type), Comment: doc }));
}

function hiveType(type: IcebergType): string {
  if (typeof type === "string") return HIVE_NAMES[type] ?? type.replace(" ", "");
  if (type.type === "list") return `array<${hiveType(type.element)}>`;
  if (type.type === "map") return `map<${hiveType(type.key)},${hiveType(type.value)}>`;
  return `struct<${type.fields.map((field) => `${field.name}:${hiveType(field.type)}`).join()}>`;
}
