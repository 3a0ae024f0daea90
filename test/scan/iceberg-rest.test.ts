import { afterAll, beforeEach, expect, test } from "vitest";
import { RestCatalog } from "../../core/iceberg/catalogs/rest.js";
import { firstMetadata } from "../../core/iceberg/updates.js";
import { startFaultProxy } from "../support/fault-proxy.js";

// Replies that the REST specification allows and its reference server never gives.
const server = await startFaultProxy("http://127.0.0.1");
beforeEach(() => server.clear());
afterAll(() => server.stop());

const reply = (pattern: RegExp, body: object, status = 200) =>
  server.inject(pattern, { status, body: JSON.stringify(body) });
const schema = { type: "struct", "schema-id": 0, fields: [{ id: 1, name: "id", required: false, type: "long" }] };
const metadata = firstMetadata(
  { location: "s3://lake/t", schema, lastColumnId: 1, spec: { "spec-id": 0, fields: [] }, properties: {} },
  "0b0b6f0e-6b1c-4f0e-9f0e-0b0b6f0e6b1c",
);

test("follows the address and the token endpoint that the catalog names", async () => {
  reply(/POST \/v1\/oauth\/tokens/, { access_token: "first", expires_in: 0 });
  reply(/GET \/v1\/config/, {
    defaults: { "oauth2-server-uri": `${server.url}/sign-in` },
    overrides: { uri: `${server.url}/moved` },
  });
  reply(/POST \/sign-in/, { access_token: "second" });
  reply(/GET \/moved\/v1\/namespaces\/n\/tables\/t/, { metadata });
  const table = await new RestCatalog({ rest: server.url, credential: "id:secret" }).loadTable(["n"], "t");
  expect(table?.metadata).toBeDefined();
  expect(server.requests.at(-1).headers.authorization).toBe("Bearer second");
});

test("uses a table's own token for that table, and the user's once it has expired", async () => {
  reply(/config/, {});
  reply(/GET .*tables/, { metadata, config: { token: "table" } });
  reply(/POST .*tables/, {}, 401);
  reply(/POST .*tables/, {});
  const catalog = new RestCatalog({ rest: server.url, token: "user" });
  await catalog.loadTable(["n"], "t");
  expect((await catalog.call("POST", "namespaces/n/tables/t", {})).status).toBe(200);
  expect(server.requests.slice(-2).map(({ headers }) => headers.authorization)).toEqual([
    "Bearer table",
    "Bearer user",
  ]);
});

test("refuses a table whose scans the catalog must plan", async () => {
  reply(/config/, {});
  reply(/tables/, { metadata, config: { "scan-planning-mode": "server" } });
  await expect(new RestCatalog({ rest: server.url }).loadTable(["n"], "t")).rejects.toThrow(/its catalog must plan/);
});
