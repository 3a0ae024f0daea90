import { installDlt } from "../../scripts/tools.mjs";
import { script } from "../harness.js";
import { race } from "../ingest/race.js";
import type { Repeats, Row } from "../rows.js";

export async function run({ runs }: Repeats): Promise<Row[]> {
  const [, ...peers] = script("ingest/load_with_peer.py");
  return [await race({ peerName: "dlt with Arrow", peerCommand: [installDlt(), ...peers, "dlt"], target: 1, runs })];
}
