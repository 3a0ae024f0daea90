import { LakeshiftError } from "../../base/errors.js";
import { gather } from "../../base/streams.js";
import { sameColumns } from "../../catalogs/columns.js";
import type { Catalog } from "../../catalogs/types.js";
import { type Action, type Add, LOG_FOLDER, type Metadata } from "../../delta/actions.js";
import { statsEncoder } from "../../delta/file-stats.js";
import { encodePath } from "../../delta/paths.js";
import { catalogProperties, checkProperties, statsLimit } from "../../delta/properties.js";
import { featuresNeeded, MAPPING_MODE, protocolWith, readerFeatures, requireWritable } from "../../delta/protocol.js";
import { openSnapshot, readMarkers, replayFiles, type Snapshot } from "../../delta/snapshot.js";
import { readState } from "../../delta/state.js";
import { DeltaTransaction, newMetadata } from "../../delta/transaction.js";
import { readFooter } from "../../formats/parquet/footer.js";
import { allFields, type Field, findField, struct } from "../../formats/schema.js";
import { valueText } from "../../iceberg/values.js";
import { register } from "../../registry/register.js";
import { decodeTags } from "../../registry/tags.js";
import type { Storage } from "../../storage/types.js";
import { type Ingestion, invalidSetting } from "../settings/settings.js";
import { anyBetween, checkPartitioning, requireEmptyFolder, unwritable, wantedPartitioning } from "./common.js";
import type { Change, DataFile, Layout, PastCommit, Table } from "./types.js";

const APP_ID = "lakeshift.ingest";
/** Delta's statistics cut text short, and paths differ at their ends. */
const TAGS = ["lakeshift.firstSource", "lakeshift.lastSource"] as const;

export async function openDelta(
  ingestion: Ingestion,
  root: string,
  storage: Storage,
  catalog?: Catalog,
): Promise<Table> {
  const properties = ingestion.properties ?? {};
  checkProperties(properties, ingestion.name);
  const snapshot = await openSnapshot(storage, root);
  if (snapshot) requireLoadable(snapshot);
  else await requireEmptyFolder(storage, root, LOG_FOLDER);
  const markers = snapshot ? await readMarkers(snapshot) : [];

  const layout = (fields: Field[]): Layout => {
    const partitioning =
      snapshot?.metadata.partitionColumns.map((name) => ({
        column: findField(fields, name)?.name ?? name,
        transform: "identity" as const,
      })) ?? wantedPartitioning(ingestion, fields);
    if (partitioning.some(({ transform }) => transform !== "identity")) {
      throw invalidSetting(ingestion.name, "Delta partitions by whole columns only", "Name columns, or use Iceberg.");
    }
    checkPartitioning(ingestion, fields, partitioning);
    const columns = fields.map((field) => ({ field: { ...field, metadata: {} } }));
    return { columns, partitioning, storesPartitionColumns: false };
  };

  return {
    id: snapshot?.metadata.id ?? "",
    root,
    storage,
    fields: snapshot?.schema.fields ?? [],
    lastBatch: batchIn(markers) ?? 0,
    refusal(field) {
      const [feature] = featuresNeeded(struct([field]));
      if (!feature || !snapshot || readerFeatures(snapshot.protocol).includes(feature)) return undefined;
      return `it needs the Delta feature ${feature}, which would shut out older readers`;
    },
    layout,
    async create(fields) {
      const transaction = new DeltaTransaction(storage, root, undefined);
      transaction.setProtocol(protocolWith(featuresNeeded(struct(fields))));
      transaction.setMetadata({
        ...newMetadata(),
        schemaString: JSON.stringify(struct(fields)),
        partitionColumns: layout(fields).partitioning.map(({ column }) => column),
        configuration: properties,
      });
      await transaction.commit("CREATE TABLE");
    },
    history: () => (snapshot ? historyOf(snapshot) : []),
    liveFiles: async () => (snapshot ? (await gather(replayFiles(snapshot))).map(({ location }) => location) : []),
    filesHolding: async (sources) => (snapshot ? filesHolding(snapshot, sources) : []),
    async commit(change) {
      if (!snapshot) return false;
      const transaction = new DeltaTransaction(storage, root, snapshot);
      try {
        await stageChange(transaction, snapshot, change, properties);
        return await transaction.commit("WRITE", { mode: change.remove === "all" ? "Overwrite" : "Append" });
      } finally {
        transaction.close();
      }
    },
    async maintain() {
      if (!snapshot) return;
      await new DeltaTransaction(storage, root, snapshot).checkpoint();
      if (catalog && ingestion.to) await keepRegistered(catalog, ingestion.to, snapshot, properties, storage);
    },
  };
}

function requireLoadable({ root, protocol, metadata, schema }: Snapshot): void {
  if (readState(metadata, root)?.phase === "mirroring") {
    throw new LakeshiftError({
      code: "TABLE_MIRRORING",
      subject: root,
      reason: "this table still mirrors its source, and a write through Delta would end that",
      next: "Cut it over first (`cutover: true`), or load into another table.",
    });
  }
  requireWritable(protocol, metadata, false, root);
  if ((metadata.configuration[MAPPING_MODE] ?? "none") !== "none") throw unwritable(root, "it uses column mapping");
  if (/"variant"|"(containsNull|valueContainsNull)":false/.test(JSON.stringify(schema.fields.map((it) => it.type)))) {
    throw unwritable(root, "it has a variant column, or a collection that takes no nulls");
  }
  const required = schema.fields.flatMap(({ type }) => [...allFields(type)]).find(({ nullable }) => !nullable);
  if (required) throw unwritable(root, `its nested field ${required.name} is required`);
}

function batchIn(actions: readonly Action[]): number | undefined {
  const txn = actions.find((action) => action.txn?.appId === APP_ID)?.txn;
  return txn && Number(txn.version);
}

async function* historyOf({ history, reader, version }: Snapshot): AsyncGenerator<PastCommit> {
  for (const [age, commit] of history.toReversed().entries()) {
    if (commit.version !== version - age) return;
    const actions = await gather(reader.actions(commit, { kinds: ["txn", "commitInfo"] }));
    const time = actions.find(({ commitInfo }) => commitInfo)?.commitInfo?.timestamp ?? commit.modifiedAt;
    yield { batch: batchIn(actions), time, isFirst: commit.version === 0 };
  }
}

async function filesHolding(snapshot: Snapshot, sources: readonly string[]): Promise<string[]> {
  const paths = sources.map((source) => Buffer.from(source));
  const found: string[] = [];
  for await (const batch of replayFiles(snapshot)) {
    for (const { location, add } of batch) {
      const [lower, upper] = TAGS.map((tag) => add?.tags?.[tag]).map((path) => (path ? Buffer.from(path) : undefined));
      if (anyBetween(paths, lower, upper)) found.push(location);
    }
  }
  return found;
}

async function stageChange(
  transaction: DeltaTransaction,
  snapshot: Snapshot,
  change: Change,
  properties: Record<string, string>,
): Promise<void> {
  const { root, metadata, schema } = snapshot;
  transaction.setTxn(APP_ID, BigInt(change.batch));
  const configuration = { ...metadata.configuration, ...properties };
  const changed = Object.entries(properties).some(([key, value]) => metadata.configuration[key] !== value);
  if (changed || change.fields.length > schema.fields.length) {
    transaction.setMetadata({ ...metadata, configuration, schemaString: JSON.stringify(struct(change.fields)) });
  }

  const removed = new Map<string, Add>();
  if (change.remove === "all" || change.remove.size > 0) {
    for await (const batch of replayFiles(snapshot)) {
      for (const { location, add } of batch) {
        if (add && (change.remove === "all" || change.remove.has(location))) removed.set(location, add);
      }
    }
  }
  for (const { deletionVector } of removed.values()) {
    const hasFeed = configuration["delta.enableChangeDataFeed"] === "true";
    if (change.remove !== "all" && (deletionVector || hasFeed)) {
      const cause = deletionVector ? "deletion vectors" : "a change data feed";
      throw unwritable(root, `it has ${cause}, so a changed file's rows cannot be replaced`);
    }
  }
  transaction.remove([...removed.values()]);

  const { partitionColumns } = metadata;
  const hints = {
    declared: change.fields,
    closed: true,
    logged: [],
    partitionColumns,
    limit: statsLimit(configuration),
  };
  for (const file of change.add) {
    const footer = readFooter(file.footer, (stored) => statsEncoder(stored, hints).wanted);
    const add: Add = {
      path: encodePath(root, file.location),
      partitionValues: removed.get(file.rewrites ?? "")?.partitionValues ?? valuesOf(file, change.fields, metadata),
      size: file.size,
      modificationTime: transaction.timestamp,
      dataChange: true,
      stats: statsEncoder(footer.schema, hints).encode(footer),
      tags: { [TAGS[0]]: file.sources[0], [TAGS[1]]: file.sources[1] },
    };
    transaction.add([add]);
  }
}

function valuesOf({ partition }: DataFile, fields: Field[], { partitionColumns }: Metadata): Add["partitionValues"] {
  const values = partitionColumns.map((name, index) => {
    const [text, type] = [partition[index] ?? null, String(findField(fields, name)?.type)];
    if (text === null || !/^(date|timestamp)/.test(type)) return [name, text];
    const iso = String(valueText(BigInt(text), type));
    return [name, type === "timestamp" ? `${iso}Z` : iso.replace("T", " ")];
  });
  return Object.fromEntries(values);
}

/** The entry may be that of a table which a stack converted, so all but its columns stays as it is. */
async function keepRegistered(
  catalog: Catalog,
  name: string,
  { root: location, schema, metadata }: Snapshot,
  properties: Record<string, string>,
  storage: Storage,
): Promise<void> {
  const wanted = { name, location, schema, partitionBy: metadata.partitionColumns };
  const entry = await catalog.getTable(name.toLowerCase());
  if (!entry) return void (await register(catalog, { ...wanted, properties: catalogProperties(properties) }, storage));
  if (sameColumns(entry, wanted)) return;
  const tags = decodeTags(entry);
  const own = Object.entries(entry.properties).filter(([key]) => tags.properties.includes(key));
  await register(catalog, { ...wanted, ...tags, properties: Object.fromEntries(own) }, storage);
}
