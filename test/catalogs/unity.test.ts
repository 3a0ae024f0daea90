import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { openCatalog } from "../../core/catalogs/open.js";
import type { UnitySpec } from "../../core/catalogs/types.js";
import { UnityClient } from "../../core/catalogs/unity/client.js";
import { runSql } from "../../core/catalogs/unity/sql.js";
import { planRegistration, register } from "../../core/registry/register.js";
import { diskAsS3 } from "../support/disk-as-s3.js";
import { type Fault, type FaultProxy, isWrite, startFaultProxy } from "../support/fault-proxy.js";
import { scratch } from "../support/paths.js";
import { SECRETS, startDatabricks, startOpenSourceUnity } from "../support/unity/server.js";
import { newTable } from "./support.js";

const { token, clientId, clientSecret, jwt } = SECRETS;
const storage = diskAsS3();
let server: Awaited<ReturnType<typeof startDatabricks>>;
let proxy: FaultProxy;

const open = (spec: UnitySpec = { token }) => openCatalog({ unity: { host: proxy.url, ...spec } });
const json = (status: number, body: unknown, headers = {}) => ({ status, headers, body: JSON.stringify(body) });
const stub = (variables: Record<string, string>) => {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
};
const saved = (content: string | Buffer, name = "file") => {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
};

beforeEach(async () => {
  server = await startDatabricks({
    storage,
    sql: async () => ({ columns: ["n"], rows: [["1"], ["2"], ["3"], [null], ["5"]] }),
  });
  proxy = await startFaultProxy(server.url);
  for (const name of Object.keys(process.env)) if (/^(DATABRICKS|ACTIONS)_/.test(name)) vi.stubEnv(name, undefined);
  stub({ DATABRICKS_CONFIG_FILE: saved(""), LAKESHIFT_HTTP_ATTEMPTS: "3" });
});
afterEach(() => {
  proxy.stop();
  server.stop();
  vi.unstubAllEnvs();
});

describe("signing in", () => {
  const profiles = () =>
    `; notes\n[DEFAULT]\nhost = ${proxy.url}/\ntoken = ${token}\n\n[ci]\nHOST=${proxy.url}\nclient_id: ${clientId}\nclient_secret = "${clientSecret}"\n`;
  const host = () => ({ DATABRICKS_HOST: `${proxy.url}/?o=123`, DATABRICKS_CLIENT_ID: clientId });
  const methods: Record<string, () => Record<string, string>> = {
    "a token": () => ({ ...host(), DATABRICKS_TOKEN: `${token}\n` }),
    "client credentials": () => ({ ...host(), DATABRICKS_CLIENT_SECRET: clientSecret }),
    "GitHub OIDC": () => ({
      ...host(),
      ACTIONS_ID_TOKEN_REQUEST_URL: `${proxy.url}/github?api-version=2.0`,
      ACTIONS_ID_TOKEN_REQUEST_TOKEN: "github-request",
    }),
    "OIDC from a variable": () => ({ ...host(), DATABRICKS_OIDC_TOKEN_ENV: "ID", ID: jwt }),
    "OIDC from a file": () => ({ ...host(), DATABRICKS_OIDC_TOKEN_FILEPATH: saved(`${jwt}\n`) }),
    "the default profile": () => ({ DATABRICKS_CONFIG_FILE: saved(profiles()) }),
    "a profile saved by Windows": () => ({
      DATABRICKS_CONFIG_FILE: saved(Buffer.from(`\ufeff${profiles().replaceAll("\n", "\r\n")}`, "utf16le")),
      DATABRICKS_CONFIG_PROFILE: "ci",
    }),
    "the command line's login": () => {
      const script = saved(
        `#!/bin/sh\n[ "$1 $2 $3" = "auth token --host" ] && echo '{"access_token":"${token}"}'`,
        "databricks",
      );
      chmodSync(script, 0o755);
      return { ...host(), DATABRICKS_AUTH_TYPE: "databricks-cli", PATH: join(script, "..") };
    },
  };

  test.for(Object.entries(methods))("by %s", async ([, variables]) => {
    stub(variables());
    expect(await openCatalog({ unity: {} }).listTables("main")).toEqual([]);
  });

  test("at a host that serves a whole account, by what the host says of itself", async () => {
    stub({ ...methods["GitHub OIDC"](), DATABRICKS_HOST: `${proxy.url}/?o=123#job`, DATABRICKS_ACCOUNT_ID: "acct" });
    const metadata = {
      oidc_endpoint: `${proxy.url}/oidc/accounts/{account_id}`,
      token_federation_default_oidc_audiences: ["ours"],
    };
    proxy.inject(/databricks-config/, json(200, metadata));
    proxy.inject(/oidc\/\.well-known/, { status: 404 });
    proxy.inject(/accounts\/acct\/\.well-known/, json(200, { token_endpoint: `${proxy.url}/oidc/v1/token` }));
    proxy.inject(/github.*audience=ours$/, json(200, { value: jwt }));
    proxy.inject(/github/, { status: 403 });
    expect(await openCatalog({ unity: {} }).getTable("main.a.b")).toBeUndefined();
    expect(proxy.requests.at(-1)?.headers["x-databricks-workspace-id"]).toBe("123");
  });

  test("at a host that does not describe itself", async () => {
    proxy.inject(/databricks-config/, { status: 404 });
    expect(await open({ clientId, clientSecret }).getTable("main.a.b")).toBeUndefined();
  });

  test("a named profile comes before the environment, and does not inherit", async () => {
    stub({ DATABRICKS_CONFIG_FILE: saved(profiles()), DATABRICKS_TOKEN: "another workspace's" });
    await openCatalog({ unity: { profile: "ci" } }).getTable("main.a.b");
    expect(server.issued.size).toBe(1);
    await expect(open({ profile: "typo" }).getTable("main.a.b")).rejects.toThrow(/no profile typo.*DEFAULT, ci/s);
  });

  test("unusable settings are named", async () => {
    await expect(open({ token, clientId, clientSecret }).getTable("a.b.c")).rejects.toThrow(/both a token and/);
    await expect(openCatalog({ unity: {} }).getTable("a.b.c")).rejects.toThrow(/no host is set/);
    await expect(open({ clientId, authType: "github-oidc" }).getTable("a.b.c")).rejects.toThrow(/id-token: write/);
    stub({ DATABRICKS_CONFIG_FILE: saved("[ci]\nsecret-on-its-own\n") });
    await expect(open({ profile: "ci" }).getTable("a.b.c")).rejects.toThrow(/file:2: this is neither/);
  });

  test.for([{ token: "wrong-secret" }, { token: "wrong\n-secret" }, { clientId, clientSecret: "wrong-secret" }, {}])(
    "a credential that is turned down is not quoted: %j",
    async (spec) => {
      const error = await open(spec)
        .getTable("main.a.b")
        .catch((it) => it);
      expect(error.code).toBe("UNITY_SIGN_IN");
      expect(error.message).not.toMatch(new RegExp(`-secret|${btoa(`${clientId}:wrong-secret`)}`));
    },
  );

  test("a token that expires during a run is renewed once for all callers", async () => {
    const catalog = open({ clientId, clientSecret });
    const many = () => Promise.all(Array.from({ length: 30 }, (_, index) => catalog.getTable(`main.a.t${index}`)));
    await many();
    server.issued.clear();
    await many();
    expect(proxy.requests.filter(({ url }) => url.endsWith("/token"))).toHaveLength(2);
  });
});

describe("faults", () => {
  const faults: Record<string, Fault> = {
    throttling: json(429, { error_code: "REQUEST_LIMIT_EXCEEDED" }, { "retry-after": "0" }),
    "a 503": json(503, { error_code: "TEMPORARILY_UNAVAILABLE" }),
    "a reset": "reset",
    "a cut body": "cut-body",
    "a lost reply": "lose-reply",
    "a stall": "stall",
    "a stalled body": "stall-body",
  };

  test.for(Object.entries(faults))("%s at every third call changes nothing", async ([name, fault]) => {
    if (name.includes("stall")) stub({ LAKESHIFT_HTTP_TIMEOUT_MS: "300" });
    stub({ LAKESHIFT_HTTP_ATTEMPTS: "8" });
    const wanted = await newTable(storage, { grants: { analysts: ["SELECT"] } });
    proxy.inject(() => proxy.requests.length % 3 === 0, fault, { times: name.includes("stall") ? 3 : 100 });
    await register(open({ clientId, clientSecret, warehouseId: "warehouse" }), wanted, storage);
    const table = server.lake.get(wanted.name, 3);
    expect(table.columns).toHaveLength(6);
    expect(server.lake.assignments(table)).toEqual([{ principal: "analysts", privileges: ["SELECT"] }]);
  });

  test("retries are bounded", async () => {
    proxy.inject(/./, "reset", { times: 100 });
    await expect(open().getTable("main.a.b")).rejects.toMatchObject({ code: "NETWORK_FAILED" });
    expect(proxy.requests).toHaveLength(3);
  });

  test.for([
    { status: 404, body: "Not Found" },
    { status: 200, body: "<html>Sign in</html>" },
    json(403, { error_code: "PERMISSION_DENIED" }),
  ])("a reply that proves nothing is not taken for absence: %j", async (reply) => {
    proxy.inject(/./, reply, { times: 100 });
    await expect(open().getTable("main.a.b")).rejects.toThrow(/answered/);
    await expect(open().listTables("main.a")).rejects.toThrow(/answered/);
  });

  test("a list goes on past empty pages, and stops at a token that repeats", async () => {
    server.lake.add("SCHEMA", "main.a", { name: "a", full_name: "main.a" });
    for (let index = 0; index < 120; index++) server.lake.add("TABLE", `main.a.t${index}`, { name: `t${index}` });
    expect(await open().listTables("main.a")).toHaveLength(120);
    proxy.inject(/./, json(200, { next_page_token: "again" }), { times: 100 });
    await expect(open().listTables("main.a")).rejects.toMatchObject({ code: "CATALOG_PAGING" });
  });

  test("an entry that reads back differently is an error", async () => {
    proxy.inject(/POST .*tables/, ({ body }, forward) =>
      forward({ body: Buffer.from(JSON.stringify({ ...JSON.parse(`${body}`), columns: [] })) }),
    );
    await expect(register(open(), await newTable(storage), storage)).rejects.toMatchObject({
      code: "CATALOG_MISMATCH",
    });
  });
});

describe("SQL", () => {
  const select = (timeoutMs?: number) =>
    runSql(new UnityClient({ host: proxy.url, token, warehouseId: "warehouse" }), "t", "SELECT", timeoutMs);
  const status = (state: string, rest = {}) => json(200, { statement_id: "1", status: { state, ...rest } });

  test("a result is polled for and read in all of its chunks", async () => {
    proxy.inject(/POST/, status("FAILED", { error: { error_code: "TEMPORARILY_UNAVAILABLE", message: "later" } }));
    expect((await select()).rows.flat()).toEqual(["1", "2", "3", null, "5"]);
  });

  test("a failure inside a 200, a short result and a statement that never ends are errors", async () => {
    proxy.inject(/POST/, status("FAILED", { error: { message: "[INSUFFICIENT_PERMISSIONS] No SELECT" } }));
    await expect(select()).rejects.toMatchObject({ code: "CATALOG_DENIED" });
    proxy.inject(/chunks/, json(200, {}));
    await expect(select()).rejects.toMatchObject({ code: "SQL_TRUNCATED" });
    proxy.inject(/GET/, status("RUNNING"), { times: 100 });
    await expect(select(100)).rejects.toMatchObject({ code: "SQL_TIMEOUT" });
    expect(proxy.requests.at(-1)?.url).toMatch(/cancel$/);
  });
});

test("an entry made by REST keeps its tags and properties once a warehouse syncs it from the log", async () => {
  const wanted = await newTable(storage, { grants: { analysts: ["SELECT"] }, properties: { team: "sales" } });
  await register(open(), wanted, storage);
  const bySql = open({ token, warehouseId: "warehouse" });
  await register(bySql, { ...wanted, comment: "New" }, storage);
  await register(bySql, { ...wanted, grants: {} }, storage);
  expect(await bySql.getTable(wanted.name)).toMatchObject({ comment: "New", properties: { team: "sales" } });
  expect(await bySql.getGrants(wanted.name)).toEqual({});
});

describe("before any write", () => {
  test("everything that is missing is named at once", async () => {
    const wanted = await newTable(storage);
    Object.assign(server.workspace, { externalAccess: false, privileges: ["USE_CATALOG"] });
    const error = await register(open(), wanted, storage).catch((it) => it);
    for (const need of [
      "external data access",
      "CREATE_SCHEMA",
      "EXTERNAL_USE_SCHEMA",
      "CREATE_EXTERNAL_TABLE",
      "EXTERNAL_USE_LOCATION",
    ]) {
      expect(error.message).toContain(need);
    }
    expect(error.message).not.toContain("USE_CATALOG");
    expect(proxy.requests.filter(isWrite)).toEqual([]);
  });

  test("SQL needs no external access, but a warehouse, a catalog and an external location", async () => {
    const wanted = await newTable(storage);
    Object.assign(server.workspace, { externalAccess: false, privileges: ["ALL_PRIVILEGES"] });
    const plan = (changes = {}, warehouseId = "warehouse") =>
      planRegistration(open({ token, warehouseId }), { ...wanted, ...changes }, storage);
    expect((await plan()).action).toBe("create");
    await expect(plan({}, "typo")).rejects.toThrow(/the warehouse typo exists/);
    await expect(plan({ name: "other.a.b" })).rejects.toThrow(/create the catalog other/);
    await expect(plan({ location: "s3://lake2/t" })).rejects.toThrow(/external location that covers s3:\/\/lake2\/t/);
  });

  test("an entry with a row filter is never dropped to be changed", async () => {
    const wanted = await newTable(storage);
    await register(open(), wanted, storage);
    server.lake.get(wanted.name, 3).row_filter = { function_name: "main.a.eu_only" };
    for (const change of [{ properties: { a: "b" } }, { name: `${wanted.name}2`, previousName: wanted.name }]) {
      await expect(register(open(), { ...wanted, ...change }, storage)).rejects.toMatchObject({
        code: "CATALOG_POLICIES_AT_RISK",
      });
    }
    expect(server.lake.tables.has(wanted.name)).toBe(true);
  });

  test("a location that our own forgotten entry holds is a rename, and another's is an error", async () => {
    const wanted = await newTable(storage);
    await register(open(), wanted, storage);
    const renamed = { ...wanted, name: `${wanted.name}2` };
    const rival = { ...renamed, manager: { stack: "other/dev", resource: "r" } };
    await expect(register(open(), rival, storage)).rejects.toThrow(`overlaps ${wanted.name} in the catalog`);
    await register(open(), renamed, storage);
    expect([...server.lake.tables.keys()]).toEqual([renamed.name]);
  });

  test("the open-source server's limits are refused, and a grant that it does not store is reported", async () => {
    const other = await startOpenSourceUnity();
    other.lake.add("CATALOG", "main", { name: "main" });
    const up = async (changes = {}) => register(open({ host: other.url }), await newTable(storage, changes), storage);
    await expect(up({ properties: { long: "x".repeat(256) } })).rejects.toThrow(/shorten the property long/);
    await expect(up({ name: "main.a.café" })).rejects.toThrow(/ASCII/);
    await expect(up({ location: "s3://lake/a//b" })).rejects.toThrow(/no \/\//);
    expect(other.lake.schemas.size).toBe(0);
    const user = JSON.stringify({ emails: [{ value: "ann" }] });
    await fetch(`${other.url}/api/1.0/unity-control/scim2/Users`, {
      method: "POST",
      body: user,
      headers: { "content-type": "application/json" },
    });
    await expect(up({ grants: { ann: ["SELECT"] } })).rejects.toThrow(/authorization is off/);
    other.stop();
  });
});
