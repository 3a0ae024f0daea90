import { formatTooNew } from "../core/base/errors.js";
import type { Envelope, Kind } from "./common/kind.js";

/** Stored state names these keys, so none may ever be renamed. */
const KINDS: Record<string, () => Promise<Kind>> = {
  table: async () => (await import("./table/lifecycle.js")).tableKind,
  ingestion: async () => (await import("./ingestion/lifecycle.js")).ingestionKind,
  procedure: async () => (await import("./procedure/lifecycle.js")).procedureKind,
};

/** The life cycle for a resource's inputs or stored outputs. */
export async function kindOf({ kind, formatVersion, manager }: Envelope): Promise<Kind> {
  const found = await KINDS[kind]?.();
  if (found && formatVersion <= found.formatVersion) return found;
  throw formatTooNew(manager?.resource ?? "Pulumi's state", `the state of this ${kind}`, formatVersion);
}
