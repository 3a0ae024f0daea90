import { hasCode } from "../../base/errors.js";
import type { FaultKind, Faults } from "../../base/faults.js";
import { KeyTable } from "../../base/key-table.js";
import { splitLines } from "../../base/lines.js";
import { mapAhead } from "../../base/streams.js";
import { readBareFooter } from "../../footers/bare-footer.js";
import { ARCHIVED } from "../../footers/inspection.js";
import type { FileSchema } from "../../formats/parquet/schema.js";
import { FooterError } from "../../formats/parquet/thrift.js";
import type { Field } from "../../formats/schema.js";
import { indexDeletes } from "../../iceberg/deletes.js";
import type { LiveFile } from "../../iceberg/entries.js";
import { Spool } from "../../storage/spool.js";
import type { StoredFile } from "../../storage/types.js";
import type { Partitioning } from "./partitions.js";
import type { IcebergSnapshotSource } from "./snapshot.js";

const FOOTERS_AT_ONCE = 256;

/** Files with the same columns and the same partition spec, which all fit the table or all do not. */
export interface FileKind {
  fields: Field[];
  legacyLists: string[];
  specId: number;
  files: number;
  misfits: { kind: FaultKind; reason: string }[];
}

/** Refuses whatever the manifests alone show, and lets `partitioning` see every file. */
export async function checkManifests(source: IcebergSnapshotSource, faults: Faults, partitioning?: Partitioning) {
  const { refusals } = source;
  const deletesOf = await indexDeletes(source.table.storage, source.context, source.deleteManifests);
  const seen = new KeyTable();
  for await (const batch of source.files(false)) {
    for (const live of batch) {
      const { location, file } = live;
      // A delete file that a rewrite has left with nothing to apply to hides no row.
      const [hiding] = deletesOf(live) ?? [];
      if (hiding) faults.add(refusals.deletes, location, `has rows deleted by ${hiding.path}`);
      else if (file.format.toUpperCase() !== "PARQUET") faults.add(refusals.format, location, `is ${file.format}`);
      else if (!seen.add(location)) faults.add(refusals.repeated, location, "is in the snapshot more than once");
      partitioning?.see(live);
    }
  }
}

/** Sorts files into kinds by their footers, since manifests say nothing of a file's ids, names and types. */
export class KindSurvey {
  private readonly byKey = new Map<string, FileKind & { id: number }>();
  private readonly keys = new WeakMap<FileSchema, string>();
  private readonly members = new Spool();

  constructor(
    private readonly source: IcebergSnapshotSource,
    private readonly faults: Faults,
    private readonly onFile: (file: StoredFile) => void,
  ) {}

  /** The commonest first. */
  get kinds(): FileKind[] {
    return [...this.byKey.values()].sort((a, b) => b.files - a.files);
  }

  async read(wanted: (live: LiveFile) => boolean, onProgress: (done: number) => void): Promise<void> {
    let done = 0;
    for await (const batch of this.source.files(false)) {
      let lines = "";
      for await (const line of mapAhead(batch.filter(wanted), FOOTERS_AT_ONCE, (live) => this.sort(live))) {
        lines += line;
        done++;
      }
      this.members.append(lines);
      onProgress(done);
    }
  }

  /** Names every file of a kind that does not fit. */
  async reportMisfits(): Promise<void> {
    const kinds = [...this.byKey.values()];
    if (kinds.every(({ misfits }) => misfits.length === 0)) return;
    for await (const lines of splitLines(this.members.read())) {
      for (const [id, location] of lines.map((line) => JSON.parse(line) as [number, string])) {
        const [first, ...others] = kinds[id]?.misfits ?? [];
        if (first)
          this.faults.add(first.kind, location, first.reason + (others[0] ? `, and ${others.length} more` : ""));
      }
    }
  }

  close(): void {
    this.members.close();
  }

  private async sort({ location, file, specId }: LiveFile): Promise<string> {
    const { refusals, table } = this.source;
    try {
      const { footer, file: stored } = await readBareFooter(table.storage, location);
      if (file.recordCount >= 0 && footer.rows !== Number(file.recordCount)) {
        throw new FooterError(`has ${footer.rows} rows, and its manifest says ${file.recordCount}`);
      }
      const { type, legacyLists } = footer.schema;
      const shape = this.keys.get(footer.schema) ?? JSON.stringify([type, legacyLists]);
      this.keys.set(footer.schema, shape);
      const key = specId === 0 ? shape : `${specId} ${shape}`;
      const kind = this.byKey.get(key) ?? {
        id: this.byKey.size,
        fields: type.fields,
        legacyLists,
        specId,
        files: 0,
        misfits: [],
      };
      this.byKey.set(key, kind);
      kind.files++;
      this.onFile(stored);
      return `${JSON.stringify([kind.id, location])}\n`;
    } catch (error) {
      if (error instanceof FooterError) this.faults.add(refusals.unreadable, location, error.message);
      else if (hasCode(error, "FILE_NOT_FOUND")) this.faults.add(refusals.unreadable, location, "does not exist");
      else if (hasCode(error, "FILE_ARCHIVED")) this.faults.add(ARCHIVED, location, "is archived");
      else throw error;
      return "";
    }
  }
}
