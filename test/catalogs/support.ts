import { randomUUID } from "node:crypto";
import { parseColumns } from "../../core/formats/hive/types.js";
import { struct } from "../../core/formats/schema.js";
import type { WantedEntry } from "../../core/registry/register.js";
import type { Storage } from "../../core/storage/types.js";
import { API } from "../support/unity/server.js";

export const COLUMNS =
  "id bigint comment 'Order number', Amount decimal(10,2), tags array<string>, " +
  "`ship to` struct<Zip:int,notes:map<string,timestamp_ntz>>, region string, day date";

export const schemaOf = (ddl: string) => struct(parseColumns(ddl, "test"));

/** Commits the entry's schema to its log, which is all that a warehouse reads. It keeps the log's properties. */
export async function commitSchema(storage: Storage, { location, schema, partitionBy }: WantedEntry) {
  const commits = (await storage.listFolder(`${location}/_delta_log`)).files.map((it) => it.location).sort();
  const last = commits.findLast((it) => /\d\.json$/.test(it));
  const before = last && JSON.parse(`${(await storage.read(last)).toString().trim().split("\n").at(-1)}`).metaData;
  const metaData = {
    configuration: {},
    ...before,
    schemaString: JSON.stringify(schema),
    partitionColumns: partitionBy,
  };
  const version = last ? Number(last.slice(-25, -5)) + 1 : 0;
  await storage.write(
    `${location}/_delta_log/${String(version).padStart(20, "0")}.json`,
    Buffer.from(JSON.stringify({ metaData })),
  );
}

/** A table with a log, in a schema that does not exist yet. */
export async function newTable(storage: Storage, changes: Partial<WantedEntry> = {}): Promise<WantedEntry> {
  const unique = `s${randomUUID().slice(0, 8)}`;
  const wanted = {
    name: `main.${unique}.orders`,
    location: `s3://lake/${unique}/100% café orders`,
    schema: schemaOf(COLUMNS),
    partitionBy: ["day", "region"],
    manager: { stack: "lake/prod", resource: "glue:sales.orders" },
    ...changes,
  };
  await commitSchema(storage, wanted);
  return wanted;
}

/** Gives an open-source server the catalog `main` and these users, unless it has them. */
export async function prepareOpenSource(url: string, token: string | undefined, users: string[]) {
  const headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
  const post = (path: string, body: unknown) =>
    fetch(url + path, { method: "POST", headers, body: JSON.stringify(body) });
  await post(`${API}/catalogs`, { name: "main" });
  for (const value of users) {
    await post("/api/1.0/unity-control/scim2/Users", { displayName: value, emails: [{ value, primary: true }] });
  }
}
