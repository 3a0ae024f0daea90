import { randomUUID } from "node:crypto";
import { isInside } from "../base/location.js";
import { struct } from "../formats/schema.js";
import { bodyOf, Spool } from "../storage/spool.js";
import type { Body, Storage } from "../storage/types.js";
import {
  type Action,
  type Add,
  type CommitInfo,
  encodeAction,
  logFile,
  logFolder,
  type Metadata,
  type Protocol,
  type Txn,
} from "./actions.js";
import { checkpointSnapshot, isCheckpointDue, type RowGroups, writeCheckpoint } from "./checkpoint.js";
import { readCommitInfo } from "./log-reader.js";
import { encodePath, resolvePath } from "./paths.js";
import { requireMaintainable, requireWritable } from "./protocol.js";
import { deleteExpiredLogFiles, type Retention, retentionOf } from "./retention.js";
import { openSnapshot, type Snapshot } from "./snapshot.js";

/** A tombstone under this folder stands for the earlier content of a file. No file ever lies there. */
const REPLACED_FOLDER = "_lakeshift/replaced";

/** The metadata of a table that has no columns yet. */
export function newMetadata(): Metadata {
  const format = { provider: "parquet", options: {} };
  const schemaString = JSON.stringify(struct([]));
  return { id: randomUUID(), format, schemaString, partitionColumns: [], configuration: {}, createdTime: Date.now() };
}

/**
 * The one way to write a Delta log: gather actions against a version, commit them on the condition that it is still the
 * newest, and checkpoint. It holds any number of files in bounded memory, and must be closed.
 */
export class DeltaTransaction {
  readonly version: number;
  private metadata: Metadata | undefined;
  private protocol: Protocol | undefined;
  private txn: Txn | undefined;
  private readonly lines = new Spool();
  private encoded: { lines: Spool; rowGroups?: RowGroups } | undefined;
  private removes = false;
  private committed = false;

  /** `base` is absent for a table's first commit. `timestamp` dates the tombstones. */
  constructor(
    private readonly storage: Storage,
    private readonly root: string,
    private readonly base: Snapshot | undefined,
    readonly timestamp = Date.now(),
  ) {
    this.version = (base?.version ?? -1) + 1;
  }

  setMetadata(metadata: Metadata): void {
    this.metadata = metadata;
  }

  setProtocol(protocol: Protocol): void {
    this.protocol = protocol === this.base?.protocol ? undefined : protocol;
  }

  setTxn(appId: string, version: bigint): void {
    this.txn = { appId, version, lastUpdated: this.timestamp };
  }

  add(files: readonly Add[]): void {
    this.lines.append(files.map((add) => encodeAction({ add })).join(""));
  }

  /** Adds files that worker threads have encoded. A first commit's `rowGroups` become its checkpoint. */
  addEncoded(lines: Spool, rowGroups?: RowGroups): void {
    this.encoded = { lines, rowGroups };
  }

  /** Takes live entries as they were logged, since a file is its path plus its deletion vector. */
  remove(files: readonly Add[]): void {
    const tombstones = files.map(({ path, partitionValues, size, deletionVector }) => {
      const file = { path, partitionValues, size, deletionVector: deletionVector ?? undefined };
      return { remove: { ...file, deletionTimestamp: this.timestamp, dataChange: true, extendedFileMetadata: true } };
    });
    this.removes ||= files.length > 0;
    this.lines.append(tombstones.map(encodeAction).join(""));
  }

  /**
   * Records that the rows of these live entries are gone, where the same paths are added again with other rows. A stream
   * takes a commit with no remove for an append, and would count those rows twice. One commit may not both remove and
   * add a path, and between two commits the table would lack the rows. So each tombstone names a stand-in for its file.
   */
  markReplaced(files: readonly Add[]): void {
    const { root } = this;
    const standIn = ({ path }: Add) => {
      const location = resolvePath(root, path);
      const name = isInside(root, location) ? location.slice(root.length + 1) : location.replace(/^(\w+:\/)?\//, "");
      return encodePath(root, `${root}/${REPLACED_FOLDER}/${name}`);
    };
    this.remove(files.map((add) => ({ ...add, path: standIn(add) })));
  }

  /** Throws if the table has a feature whose duties this commit cannot meet. `commit` checks it too. */
  checkProtocol(): void {
    if (!this.base) return;
    const { protocol, metadata } = this.base;
    if (this.encoded || this.lines.size > 0) requireWritable(protocol, metadata, this.removes, this.root);
    else requireMaintainable(protocol, this.root);
  }

  /** Creates the next version. False means that the table has moved on: read it again to learn what it holds. */
  async commit(operation: string, operationParameters: Record<string, string> = {}): Promise<boolean> {
    const { storage, root, base, txn } = this;
    this.checkProtocol();
    if (!(await this.baseIsInLog())) return false;
    const txnId = randomUUID();
    const commitInfo: CommitInfo = {
      timestamp: Date.now(),
      operation,
      operationParameters,
      engineInfo: "lakeshift",
      txnId,
    };
    if (base?.metadata.configuration["delta.enableInCommitTimestamps"] === "true") {
      const previous = await readCommitInfo(storage, logFile(root, base.version));
      commitInfo.inCommitTimestamp = Math.max(Date.now(), (previous?.inCommitTimestamp ?? 0) + 1);
    }
    const head = [{ commitInfo }, ...(txn ? [{ txn }] : []), ...this.tableActions()].map(encodeAction).join("");
    const body = bodyOf([Buffer.from(head), this.lines, ...(this.encoded ? [this.encoded.lines] : [])]);
    if (!(await this.create(body, txnId))) return false;
    this.committed = await this.baseIsInLog();
    if (!this.committed) await this.withdrawIfAlone();
    return this.committed;
  }

  /**
   * Writes a checkpoint if one is due, of the version that was committed or else of the base, and then deletes expired
   * log files. Default `retention`: that of the table's own properties.
   */
  async checkpoint(retention?: Retention): Promise<void> {
    const { storage, root, version, committed, encoded } = this;
    if (committed && !this.base && encoded?.rowGroups) {
      return writeCheckpoint(storage, root, version, this.tableActions(), encoded.rowGroups);
    }
    const snapshot = committed ? await openSnapshot(storage, root, version) : this.base;
    if (!snapshot || !(await isCheckpointDue(storage, snapshot))) return;
    const { logMs, tombstoneMs } = retention ?? retentionOf(snapshot.metadata.configuration);
    await checkpointSnapshot(storage, snapshot, Date.now() - tombstoneMs);
    await deleteExpiredLogFiles(storage, snapshot, Date.now() - logMs);
  }

  close(): void {
    this.lines.close();
  }

  private tableActions(): Action[] {
    const { protocol, metadata } = this;
    return [...(protocol ? [{ protocol }] : []), ...(metadata ? [{ metaData: metadata }] : [])];
  }

  /** The reply to a write that landed can be lost, so neither a conflict nor a failure proves that it did not. */
  private async create(body: Body, txnId: string): Promise<boolean> {
    const location = logFile(this.root, this.version);
    const landed = async () => (await readCommitInfo(this.storage, location))?.txnId === txnId;
    try {
      if (await this.storage.create(location, body)) return true;
    } catch (error) {
      if (await landed().catch(() => false)) return true;
      throw error;
    }
    return landed();
  }

  /**
   * The next version's name is also free once clean-up has passed it, or an overwrite has deleted the log. A commit
   * under that name would then be part of no table.
   */
  private async baseIsInLog(): Promise<boolean> {
    const listed = this.base && (this.base.history.at(-1) ?? this.base.checkpoint[0]);
    if (!listed) return true;
    const now = await this.storage.stat(listed.location);
    return now?.size === listed.size && (listed.etag ? now.etag === listed.etag : now.modifiedAt === listed.modifiedAt);
  }

  /** A later version with nothing before it would leave the log damaged, and a lost one can be rebuilt. */
  private async withdrawIfAlone(): Promise<void> {
    const location = logFile(this.root, this.version);
    const { files } = await this.storage.listFolder(logFolder(this.root));
    if (files.every((file) => file.location === location)) await this.storage.delete([location]);
  }
}
