import { join, resolve } from "node:path";
import { LakeshiftError } from "../../base/errors.js";
import { isLocal } from "../../base/location.js";
import { reveal } from "../../base/references.js";
import type { Connections } from "../../catalogs/connections.js";
import { type Ingestion, tableFormatOf } from "../settings/settings.js";
import { type Database, openPostgres } from "./database.js";
import { hasEmbeddedState, openEmbedded } from "./embedded.js";
import { formatOf, migrate } from "./migrations.js";

export function isPostgres(address: string): boolean {
  return /^postgres(ql)?:\/\//i.test(address);
}

/** A PostgreSQL URL, which may hold a password, or the embedded state's folder. */
export function stateAddress(given: string, projectRoot: string): string {
  if (isPostgres(given)) return given;
  if (given === "embedded") return join(projectRoot, ".lakeshift/ingest");
  if (!/^\w+:\/\//.test(given)) return resolve(given);
  throw new LakeshiftError({
    code: "STATE_REQUIRED",
    subject: "the ingestion state",
    reason: "its address is not that of PostgreSQL or a folder",
    next: "Give a postgres:// URL, a folder, or `embedded`.",
  });
}

/** State on one machine would hide a shared table's failed files from everyone else, so nobody gets that by default. */
export function stateOf(ingestion: Ingestion, { root, variables }: Connections, override?: string): string {
  const { state, location, icebergCatalog, catalog } = ingestion;
  const declared = typeof state === "object" ? reveal<string>(state.postgres, variables) : state;
  const inUnity = tableFormatOf(ingestion) === "delta" && typeof catalog === "object" && catalog.unity;
  const onDisk = location ? isLocal(location) : !icebergCatalog && !inUnity;
  const given = override ?? declared ?? (variables.env.LAKESHIFT_STATE || (onDisk && "embedded"));
  if (given) return stateAddress(given, root);
  throw new LakeshiftError({
    code: "STATE_REQUIRED",
    subject: ingestion.name,
    reason: "a table that is not on this machine's disk has no default place for its ingestion state",
    next: "Set LAKESHIFT_STATE to a postgres:// URL, or ask for `state: embedded` (--state embedded).",
  });
}

export async function openState(address: string): Promise<Database> {
  const database = isPostgres(address) ? openPostgres(address) : await openEmbedded(address);
  try {
    await migrate(database);
    return database;
  } catch (error) {
    await database.close();
    throw error;
  }
}

export async function withState<T>(address: string, work: (database: Database) => Promise<T>): Promise<T> {
  const database = await openState(address);
  try {
    return await work(database);
  } finally {
    await database.close();
  }
}

/** For a preview, which creates and migrates nothing. The work gets no database where there is no state yet. */
export async function withExistingState<T>(address: string, work: (database?: Database) => Promise<T>): Promise<T> {
  if (!isPostgres(address) && !hasEmbeddedState(address)) return work();
  const database = isPostgres(address) ? openPostgres(address) : await openEmbedded(address);
  try {
    return await work((await formatOf(database.query)) > 0 ? database : undefined);
  } finally {
    await database.close();
  }
}
