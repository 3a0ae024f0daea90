import { z } from "zod";
import { LakeshiftError } from "../core/base/errors.js";
import { normalizeLocation } from "../core/base/location.js";
import type { Connections } from "../core/catalogs/connections.js";
import { sourceFilesSchema } from "../core/ingest/settings/schema.js";
import { checkSettings, type Ingestion, tableFormatOf, warehouseFolder } from "../core/ingest/settings/settings.js";
import { testConnection } from "../core/ingest/source/discover.js";
import type { Database } from "../core/ingest/state/database.js";
import { countFiles, listFiles, retryFiles } from "../core/ingest/state/files.js";
import * as ingestions from "../core/ingest/state/ingestions.js";
import { findRun, listRuns, releaseAbandoned } from "../core/ingest/state/runs.js";
import type { Runner } from "./runner.js";
import * as shapes from "./shapes.js";

export const API = "/api/v1/ingestions";

/** What a caller cannot choose, since it names servers that would be sent this one's credentials. */
export type Platform = Pick<Ingestion, "catalog" | "icebergCatalog" | "engine">;

export interface Services {
  database: Database;
  connections: Connections;
  platform: Platform;
  runner: Runner;
  allow(location: string): void;
}

interface Call<Input> extends Services {
  input: Input;
  /** The ingestion that the path names. */
  row: ingestions.IngestionRow;
  runId: string;
}

export interface Route<Input = never> {
  method: "GET" | "POST" | "PUT" | "DELETE";
  /** Below `API`. */
  path: string;
  summary: string;
  /** The query of a GET, and else the body. */
  input?: z.ZodType<unknown>;
  status: number;
  reply?: z.ZodType;
  handle(call: Call<Input>): Promise<unknown>;
}

const route = <Input>(it: Route<Input> & { input?: z.ZodType<Input> }): Route => it;

export const ROUTES: Route[] = [
  route({
    ...{ method: "GET", path: "", summary: "List the ingestions", status: 200, reply: shapes.page(shapes.ingestion) },
    async handle({ database }) {
      const rows = await ingestions.listIngestions(database.query);
      return { items: await Promise.all(rows.map((row) => view(database, row))), next: null };
    },
  }),
  route({
    ...{ method: "POST", path: "", summary: "Create an ingestion", status: 201, reply: shapes.ingestion },
    input: shapes.settings,
    async handle(call) {
      const { database, input, platform } = call;
      const row = await ingestions.createIngestion(database.query, accepted(input, platform, call));
      if (row) return view(database, row);
      const reason = "an ingestion has this name already";
      throw new LakeshiftError({ code: "INGESTION_EXISTS", subject: input.name, reason, next: "Update that one." });
    },
  }),
  route({
    ...{ method: "POST", path: "/test-connection", summary: "Test a source before it is saved", status: 200 },
    input: z.strictObject({ from: sourceFilesSchema }),
    reply: shapes.connectionTest,
    async handle({ input: { from }, platform, connections, allow }) {
      const location = normalizeLocation(from.location, connections.root);
      allow(location);
      return testConnection({ ...platform, from: { ...from, location } }, connections);
    },
  }),
  route({
    ...{ method: "GET", path: "/:id", summary: "Get an ingestion", status: 200, reply: shapes.ingestion },
    handle: ({ database, row }) => view(database, row),
  }),
  route({
    ...{ method: "PUT", path: "/:id", summary: "Replace its settings", status: 200, reply: shapes.ingestion },
    input: shapes.settings,
    async handle(call) {
      const { database, input, row } = call;
      if (input.name !== row.name) throw invalidRequest("name", "cannot be changed");
      const { catalog, icebergCatalog, engine, state } = row.settings;
      const settings = { ...accepted(input, { catalog, icebergCatalog, engine }, call), state };
      return view(database, await ingestions.saveIngestion(database, settings));
    },
  }),
  route({
    ...{ method: "DELETE", path: "/:id", summary: "Delete it with its runs and files' records; the table stays" },
    status: 204,
    handle: ({ database, row }) => ingestions.deleteIngestion(database, row.id),
  }),
  ...[true, false].map((paused) =>
    route({
      method: "POST",
      path: paused ? "/:id/pause" : "/:id/resume",
      summary: paused ? "Refuse new runs" : "Allow runs again",
      ...{ status: 200, reply: shapes.ingestion },
      async handle({ database, row }) {
        await ingestions.setPaused(database.query, row.id, paused);
        return view(database, (await ingestions.findIngestion(database.query, "id", row.id)) ?? row);
      },
    }),
  ),
  route({
    ...{ method: "POST", path: "/:id/test-connection", summary: "Test its source", status: 200 },
    reply: shapes.connectionTest,
    async handle({ row, connections, allow }) {
      allow(row.settings.from.location);
      return testConnection(row.settings, connections);
    },
  }),
  route({
    ...{ method: "POST", path: "/:id/run", summary: "Start a run", status: 202, reply: shapes.run },
    async handle(call) {
      requireAllowed(call.row.settings, call);
      return shapes.runView(await call.runner.start(call.row));
    },
  }),
  route({
    ...{ method: "GET", path: "/:id/runs", summary: "List its runs, newest first", status: 200 },
    ...{ input: shapes.runQuery, reply: shapes.page(shapes.run) },
    async handle({ database, row, input: { limit, after } }) {
      const runs = await listRuns(database.query, row.id, limit + 1, after);
      return pageOf(runs.map(shapes.runView), limit, "id");
    },
  }),
  route({
    ...{ method: "GET", path: "/:id/runs/:run_id", summary: "Get a run", status: 200, reply: shapes.run },
    async handle({ database, row, runId }) {
      const run = z.guid().safeParse(runId).success && (await findRun(database.query, row.id, runId));
      if (run) return shapes.runView(run);
      const reason = "the ingestion has no such run";
      throw new LakeshiftError({ code: "RUN_NOT_FOUND", subject: runId, reason, next: "List its runs." });
    },
  }),
  route({
    ...{ method: "GET", path: "/:id/files", summary: "List its files", status: 200 },
    ...{ input: shapes.fileQuery, reply: shapes.page(shapes.file) },
    async handle({ database, row, input }) {
      const isRelative = input.path && !/^(\/|\w+:\/\/)/.test(input.path);
      const path = isRelative ? `${row.settings.from.location}/${input.path}` : input.path;
      const files = await listFiles(database.query, row.id, { ...input, path, limit: input.limit + 1 });
      return pageOf(files, input.limit, "path");
    },
  }),
  route({
    ...{ method: "POST", path: "/:id/retry", summary: "Reset failed files for the next run", status: 200 },
    input: z.strictObject({ paths: z.array(shapes.plainText).optional().describe("Default: every failed file.") }),
    reply: z.object({ files_reset: z.number().int() }),
    async handle({ database, connections, row, input }) {
      const paths = input.paths?.map((path) => normalizeLocation(path, connections.root));
      return { files_reset: await retryFiles(database, row.id, paths) };
    },
  }),
];

export function invalidRequest(subject: string, reason: string): LakeshiftError {
  const next = "Correct the request. /openapi.json describes each.";
  return new LakeshiftError({ code: "REQUEST_INVALID", subject, reason, next });
}

export async function requireIngestion({ query }: Database, id: string): Promise<ingestions.IngestionRow> {
  const row = z.guid().safeParse(id).success && (await ingestions.findIngestion(query, "id", id));
  if (row) return row;
  const reason = "there is no ingestion with this id";
  throw new LakeshiftError({ code: "INGESTION_NOT_FOUND", subject: id, reason, next: `List them with GET ${API}.` });
}

/** Ends the runs of processes that have died, so that none is shown as running for ever. */
export async function sweep(database: Database): Promise<void> {
  const rows = await database.query<ingestions.IngestionRow>(
    "SELECT * FROM lakeshift.ingestions WHERE id IN (SELECT ingestion_id FROM lakeshift.runs WHERE status = 'RUNNING')",
  );
  for (const row of rows) await releaseAbandoned(database, row);
}

/** Unlike a manifest, a request cannot refer to the server's environment. */
function accepted(input: z.infer<typeof shapes.settings>, platform: Platform, services: Services): Ingestion {
  if (/\\u0000|\\ud[89a-f]/.test(JSON.stringify(input).replaceAll("\\\\", ""))) {
    throw invalidRequest("the body", "holds a zero character or half a surrogate pair");
  }
  const absolute = (location: string) => normalizeLocation(location, services.connections.root);
  const settings: Ingestion = {
    ...input,
    ...platform,
    ...((input.tableFormat === "delta" || !input.to) && { icebergCatalog: undefined }),
    from: { ...input.from, location: absolute(input.from.location) },
    location: input.location && absolute(input.location),
  };
  checkSettings(settings);
  requireAllowed(settings, services);
  return settings;
}

/** A folder that only a catalog knows is checked by the run. */
function requireAllowed(settings: Ingestion, { allow, connections }: Services): void {
  const { from, location, to = "", icebergCatalog } = settings;
  allow(from.location);
  if (location) allow(location);
  else if (!icebergCatalog && tableFormatOf(settings) === "iceberg") allow(warehouseFolder(connections.root, to));
}

async function view({ query }: Database, row: ingestions.IngestionRow) {
  const { id, name, paused, created_at, updated_at } = row;
  const { catalog, icebergCatalog, engine, state, ...settings } = row.settings;
  const [files, [last]] = await Promise.all([countFiles(query, id), listRuns(query, id, 1)]);
  return { id, name, paused, settings, files, last_run: last ? shapes.runView(last) : null, created_at, updated_at };
}

function pageOf<T>(items: T[], limit: number, key: keyof T) {
  return { items: items.slice(0, limit), next: items.length > limit ? items[limit - 1]?.[key] : null };
}
