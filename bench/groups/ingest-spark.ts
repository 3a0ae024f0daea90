import { script } from "../harness.js";
import { race } from "../ingest/race.js";
import type { Repeats, Row } from "../rows.js";

export async function run({ runs }: Repeats): Promise<Row[]> {
  return [
    await race({ peerName: "Spark", peerCommand: [...script("ingest/load_with_peer.py"), "spark"], target: 3, runs }),
  ];
}
