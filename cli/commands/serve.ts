import { type Command, InvalidArgumentError } from "commander";
import { normalizeLocation } from "../../core/base/location.js";
import { addCommand, printLines } from "../common/output.js";
import { addPlatformFlags, type PlatformFlags, platformSettings, wholeNumber } from "./ingest-flags.js";
import { repeatable } from "./table-flags.js";

interface Flags extends PlatformFlags {
  host: string;
  port: number;
  allowHost?: string[];
  json?: boolean;
}

export function defineServe(program: Command): void {
  const command = addCommand(
    program,
    "serve [locations...]",
    "Serve the ingestion API and its page, which read and write only under these locations (default: the project's folder)",
    "lakeshift serve s3://landing s3://lake/tables --port 8080",
  )
    .option("--host <address>", "where to listen; any but loopback needs LAKESHIFT_SERVER_TOKEN", "127.0.0.1")
    .option("--port <number>", "the port; 0 takes a free one", port, 8080)
    .option("--allow-host <name>", "a host name under which the server is reached; repeatable", repeatable);
  addPlatformFlags(command).action(run);
}

async function run(given: string[], flags: Flags): Promise<void> {
  const { serve } = await import("../../server/server.js");
  const { localConnections, toIngestion } = await import("../../core/project/ingest.js");
  const { stateAddress, stateOf } = await import("../../core/ingest/state/open.js");
  const connections = localConnections();
  const locations = given.length > 0 ? given.map((location) => normalizeLocation(location)) : [connections.root];
  // The flags are checked as an ingestion's would be, and so is whether the embedded state may be the default.
  const probe = { name: "serve", from: { location: "." }, to: "a.b.c", ...platformSettings(flags) };
  const ingestion = toIngestion(probe, "the command line", process.cwd(), connections);
  const remote = locations.find((location) => !location.startsWith("/"));
  const state = flags.state
    ? stateAddress(flags.state, connections.root)
    : stateOf({ ...ingestion, location: remote }, connections);

  const { catalog, icebergCatalog, engine } = ingestion;
  const { host, allowHost: hostNames = [] } = flags;
  const token = process.env.LAKESHIFT_SERVER_TOKEN?.trim() || undefined;
  const platform = { catalog, icebergCatalog, engine };
  const { url, close } = await serve(
    { host, port: flags.port, token, hostNames, locations, state, platform },
    connections,
  );
  printLines([flags.json ? JSON.stringify({ url, locations }) : `Serving ${locations.join(", ")} at ${url}`]);
  // A second signal ends the process at once, which loses nothing.
  const stop = () => void process.off("SIGINT", stop).off("SIGTERM", stop).nextTick(close);
  process.on("SIGINT", stop).on("SIGTERM", stop);
}

function port(text: string): number {
  if (wholeNumber(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError("A port is at most 65535.");
}
