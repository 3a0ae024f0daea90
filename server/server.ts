import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import type Swagger from "@fastify/swagger";
import type Fastify from "fastify";
import type { FastifyError, FastifyInstance, FastifySchema } from "fastify";
import { z } from "zod";
import { LakeshiftError, messageOf, type Problem, problemOf } from "../core/base/errors.js";
import { DUCKDB, loadPeer } from "../core/base/peers.js";
import type { Connections } from "../core/catalogs/connections.js";
import { loadDuckDb } from "../core/engines/duckdb.js";
import { openState } from "../core/ingest/state/open.js";
import { checkCaller, checkToken, isLoopback, locationGuard } from "./guards.js";
import { logFailure } from "./log.js";
import {
  API,
  invalidRequest,
  type Platform,
  ROUTES,
  type Route,
  requireIngestion,
  type Services,
  sweep,
} from "./routes.js";
import { Runner } from "./runner.js";
import { problem } from "./shapes.js";

const BODY_LIMIT = 256 * 1024;
const SWEEP_MS = 30_000;

/** They hold no data, so they need no token. */
export const PAGE_FILES = {
  "/": ["index.html", "text/html"],
  "/page.js": ["page.js", "text/javascript"],
  "/page.css": ["page.css", "text/css"],
};

const HEADERS = {
  "content-security-policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

/** Any other code of ours means that the request is wrong. */
const STATUSES: Record<string, number> = {
  ...{ TOKEN_REQUIRED: 401, HOST_NOT_ALLOWED: 403, ORIGIN_NOT_ALLOWED: 403, LOCATION_NOT_ALLOWED: 403 },
  ...{
    INGESTION_NOT_FOUND: 404,
    RUN_NOT_FOUND: 404,
    ROUTE_NOT_FOUND: 404,
    INGESTION_EXISTS: 409,
    INGESTION_PAUSED: 409,
  },
  ...{ TOO_MANY_RUNS: 429, INTERNAL: 500, STATE_FAILED: 503, STORAGE_FAILED: 503, TEMP_FOLDER_FAILED: 503 },
};

export interface ServerSettings {
  host: string;
  port: number;
  token?: string;
  /** Host names that it answers to, besides `localhost` and addresses. */
  hostNames: readonly string[];
  /** It reads and writes only under these. */
  locations: readonly string[];
  /** As `stateAddress` gives it. */
  state: string;
  platform: Platform;
}

export async function serve(settings: ServerSettings, connections: Connections) {
  const { host, port, token, hostNames, locations, platform } = settings;
  if (!token && !isLoopback(host)) {
    throw new LakeshiftError({
      code: "TOKEN_REQUIRED",
      subject: host,
      reason: "without a token, the server binds to loopback only",
      next: "Set LAKESHIFT_SERVER_TOKEN to a long random text.",
    });
  }
  const fastify = loadPeer<typeof Fastify>("fastify", "the server", ["@fastify/swagger", DUCKDB]);
  const app = fastify({ bodyLimit: BODY_LIMIT, requestTimeout: 60_000 });
  const swagger = loadPeer<typeof Swagger>("@fastify/swagger", "the server");
  // A missing package is named now, and not by the first run.
  loadDuckDb();
  const database = await openState(settings.state);
  const runner = new Runner(database, connections, settings);
  const sweeper = setInterval(
    () => sweep(database).catch((error) => logFailure("the search for abandoned runs", error)),
    SWEEP_MS,
  ).unref();
  const close = async () => {
    clearInterval(sweeper);
    await app.close();
    await runner.stop();
    await database.close();
  };

  try {
    await app.register(swagger, { openapi: OPEN_API });
    app.addHook("onRequest", async (request, reply) => {
      reply.headers(HEADERS);
      checkCaller(request.headers, [host, ...hostNames]);
      if (!Object.hasOwn(PAGE_FILES, request.routeOptions.url ?? "")) checkToken(request.headers, token);
    });
    addErrorHandling(app);
    addPage(app);
    const services = { database, connections, platform, runner, allow: locationGuard(locations) };
    for (const route of ROUTES) addRoute(app, route, services);
    await sweep(database);
    await app.listen({ host, port }).catch((error) => {
      const next = "Choose another --port or --host.";
      throw new LakeshiftError({ code: "LISTEN_FAILED", subject: `${host}:${port}`, reason: messageOf(error), next });
    });
  } catch (error) {
    await close();
    throw error;
  }
  const bound = (app.server.address() as AddressInfo).port;
  return { url: `http://${host.includes(":") ? `[${host}]` : host}:${bound}`, close };
}

const OPEN_API = {
  openapi: "3.1.0",
  info: { title: "lakeshift ingestion", version: "1" },
  components: { securitySchemes: { token: { type: "http", scheme: "bearer" } as const } },
  security: [{}, { token: [] }] as Record<string, string[]>[],
};

function addErrorHandling(app: FastifyInstance): void {
  // Fastify's own validation drops unknown keys and turns "1" into 1. Each route validates, and its schema only documents.
  app.setValidatorCompiler(() => () => true);
  app.setSerializerCompiler(() => (data) => JSON.stringify(data));
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("application/json", { parseAs: "string" }, async (_: unknown, body: string) => {
    try {
      return body.trim() === "" ? undefined : JSON.parse(body.trim());
    } catch (error) {
      throw invalidRequest("the body", `is not JSON (${messageOf(error)})`);
    }
  });
  app.setNotFoundHandler(async ({ method, url }) => {
    const next = "See /openapi.json.";
    throw new LakeshiftError({
      code: "ROUTE_NOT_FOUND",
      subject: `${method} ${url}`,
      reason: "there is no such route",
      next,
    });
  });
  app.setErrorHandler(async (error: FastifyError, { method, url, routeOptions }, reply) => {
    const refusal = Number(error.statusCode) < 500 ? error.statusCode : undefined;
    let found: Problem = problemOf(refusal ? invalidRequest("the request", error.message) : error, url);
    const status = refusal ?? STATUSES[found.code] ?? 400;
    if (status >= 500) logFailure(`${method} ${routeOptions.url}`, error);
    if (found.code === "INTERNAL") found = { ...found, reason: "the server failed; its log has the details" };
    if (found.code === "TOKEN_REQUIRED") reply.header("www-authenticate", "Bearer");
    return reply.code(status).send({ error: found });
  });
}

function addPage(app: FastifyInstance): void {
  const { resolve } = createRequire(import.meta.url);
  const hidden = { schema: { hide: true } };
  for (const [path, [name, type]] of Object.entries(PAGE_FILES)) {
    const content = readFileSync(resolve(`#dist/server/page/${name}`));
    app.get(path, hidden, (_, reply) => reply.type(`${type}; charset=utf-8`).send(content));
  }
  app.get("/openapi.json", hidden, async () => app.swagger());
}

export function jsonSchema(schema: z.ZodType, io: "input" | "output") {
  const { $schema, ...rest } = z.toJSONSchema(schema, { io });
  return rest;
}

function addRoute(app: FastifyInstance, route: Route, services: Services): void {
  const { method, path, summary, input, status, reply: shape } = route;
  const schema: FastifySchema = {
    summary,
    ...(input && { [method === "GET" ? "querystring" : "body"]: jsonSchema(input, "input") }),
    response: {
      [status]: { description: "Done", ...(shape ? jsonSchema(shape, "output") : { type: "null" }) },
      default: { description: "Refused or failed", ...jsonSchema(z.object({ error: problem }), "output") },
    },
  };
  app.route<{ Params: { id?: string; run_id?: string } }>({
    ...{ method, url: API + path, schema },
    async handler({ params, query, body }, reply) {
      const row = params.id === undefined ? undefined : await requireIngestion(services.database, params.id);
      const parsed = input?.safeParse(method === "GET" ? query : (body ?? {}));
      const [issue] = parsed?.error?.issues ?? [];
      if (issue) throw invalidRequest(issue.path.join(".") || "the request", issue.message);
      const call = { ...services, input: parsed?.data, row, runId: params.run_id };
      return reply.code(status).send(await route.handle(call as Parameters<Route["handle"]>[0]));
    },
  });
}
