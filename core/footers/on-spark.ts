import { Faults } from "../base/faults.js";
import { runOnSpark, type SparkContext } from "../engines/spark/job.js";
import type { Handler } from "../engines/spark/tasks.js";
import { tableRef } from "../storage/table-ref.js";
import { type FooterBatch, processBatch } from "./batch.js";
import { type Inspected, Inspection } from "./inspection.js";

interface Output {
  parts: Inspected[];
  /** The files whose footers could not be fetched. */
  unread: FooterBatch;
}

/** Inspects the batches on executors. Files that failed there are tried again `here`, which words their faults. */
export async function* inspectOnSpark(
  context: SparkContext,
  batches: AsyncIterable<FooterBatch>,
  here: (batch: FooterBatch) => Promise<Inspected[]>,
): AsyncGenerator<Inspected[]> {
  for await (const { parts, unread } of runOnSpark<Output>(context, { kind: "footers", shared: null }, batches)) {
    yield parts;
    if (unread.files.length > 0) yield await here(unread);
  }
}

export const footerHandler: Handler<null, FooterBatch> = async function* (_, batch, storage): AsyncGenerator<Output> {
  const inspection = new Inspection(tableRef({ location: batch.root, storage }), new Faults());
  try {
    // Spark already runs a worker on each core.
    const parts = await inspection.inspect(batch, processBatch);
    const read = new Set<string>();
    for (const { batch: files, result } of parts) {
      for (const [position, file] of files.entries()) {
        file.footer = undefined;
        if (!result.changed.includes(position)) read.add(file.location);
      }
    }
    yield { parts, unread: { ...batch, files: batch.files.filter(({ location }) => !read.has(location)) } };
  } finally {
    inspection.close();
  }
};
