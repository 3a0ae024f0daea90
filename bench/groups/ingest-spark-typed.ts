import { type Command, script } from "../harness.js";
import { race } from "../ingest/race.js";
import type { Repeats, Row } from "../rows.js";

// Spark infers types by reading everything twice, so this is its best case.
const columns =
  "id bigint, customer_id bigint, product string, amount double, paid boolean, ordered_at timestamp, note string";

export async function run({ runs }: Repeats): Promise<Row[]> {
  const peerCommand: Command = [...script("ingest/load_with_peer.py"), "spark"];
  return [await race({ peerName: "Spark", peerCommand, target: 3, columns, runs })];
}
