import { readFileSync } from "node:fs";
import { delimiter } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { findEngine } from "../../cli/stack/engine.js";
import { manifestSchema } from "../../core/project/manifest/schema.js";
import { jsonSchemaOf } from "../../core/project/manifest/shape.js";
import { sql, startPostgres } from "../../scripts/postgres.js";
import { filesUnder, newProject, writeIds } from "../support/project.js";
import { python } from "../support/python.js";
import { lakeshift, run } from "../support/run.js";
import { startMoto } from "../support/servers.js";
import { SECRETS, startDatabricks } from "../support/unity/server.js";

const PLANTED = {
  TOKEN: SECRETS.token,
  WRONG_TOKEN: "planted-wrong-token",
  MODULE_KEY: "planted-module-key",
  SPARK_TOKEN: "planted-spark-token",
  DATABASE_PASSWORD: "planted-database-password",
  AWS_SECRET_ACCESS_KEY: "planted-aws-secret",
  AWS_SESSION_TOKEN: "planted-aws-session",
  PULUMI_CONFIG_PASSPHRASE: "planted-passphrase",
  GITHUB_TOKEN: "planted-github-token",
};

test("the next test knows every setting that takes a secret", () => {
  const names = new Set<string>();
  JSON.stringify(jsonSchemaOf(manifestSchema), (key, value) => {
    if (value?.writeOnly) names.add(key);
    return value;
  });
  expect([...names].sort()).toEqual(["clientSecret", "postgres", "token"]);
});

test("no secret reaches state, a log, a report or a commit", async () => {
  const [moto, databricks, postgres] = await Promise.all([startMoto(), startDatabricks(), startPostgres()]);
  onTestFinished(() => void [moto.stop(), databricks.stop(), postgres.stop()]);
  const database = await postgres.database();
  await python(`
    aws("s3").create_bucket(Bucket="lake")
    for name in ("token", "oauth", "module"):
        write_parquet(f"s3://lake/{name}/1.parquet", {"id": [1]})
  `);
  const PATH = [...(await findEngine(console.error)), process.env.PATH].join(delimiter);
  const project = await newProject({
    ...PLANTED,
    PATH,
    STATE_URL: database.replace("@", `:${PLANTED.DATABASE_PASSWORD}@`),
    PULUMI_SKIP_UPDATE_CHECK: "true",
    GITHUB_STEP_SUMMARY: "summary.md",
  });
  project.options.env.LAKESHIFT_CACHE_DIR = project.path(".lakeshift/cache");
  project.write(".lakeshift/state/.keep", "");
  await run("pulumi", ["stack", "init", "dev"], project.options);
  await run("pulumi", ["config", "set", "--secret", "oauth", SECRETS.clientSecret], project.options);
  await run("pulumi", ["config", "set", "schema", "fromconfig"], project.options);

  const options = { key: "${env:MODULE_KEY}" };
  const checkKey = "if (key !== process.env.MODULE_KEY) throw new Error('no key');";
  project.write(
    "manifests/find.js",
    `export default ({ key }) => ({ async discover() { ${checkKey} return { tables: [{ location: "s3://lake/module" }] }; } });`,
  );
  project.write(
    "manifests/echo.js",
    "export default ({ key }) => ({ async *list() { throw new Error(`rejected ${key}`); } });",
  );
  writeIds(project.path("data/echo/1.parquet"), 1);
  const unity = { host: databricks.url, warehouseId: "warehouse" };
  const withToken = (token: string) =>
    project.declare(
      [
        { from: { location: "s3://lake/token" }, to: "main.s" },
        { from: { module: "./find.js", options }, to: "main.s" },
      ],
      { catalog: { unity: { ...unity, token } } },
    );
  const write = (name: string, catalog: unknown, table: object) =>
    project.write(`manifests/${name}.yaml`, JSON.stringify({ version: 1, catalog, tables: [table] }));
  const oauth = { unity: { ...unity, clientId: SECRETS.clientId, clientSecret: "${config:oauth}" } };
  withToken("${env:TOKEN}");
  write("oauth", oauth, { from: { location: "s3://lake/oauth" }, to: "main.${config:schema}" });
  write("echo", "local", {
    from: { location: "../data/echo" },
    to: "main.s",
    listing: { module: "./echo.js", options },
  });
  // JSON is read on this machine, so Spark is never called.
  project.write("in/a.json", '{"id": 1}');
  const state = { postgres: "${env:STATE_URL}" };
  const spark = { connect: { url: "sc://127.0.0.1:1", token: "${env:SPARK_TOKEN}" } };
  const feed = { name: "feed", from: { location: "../in" }, to: "main.s.feed", state, engine: { spark } };
  project.write("manifests/feed.yaml", JSON.stringify({ version: 1, catalog: "local", ingestions: [feed] }));

  const printed: string[] = [];
  const step = async (...args: string[]) => {
    const result = await project.run(...args, "--markdown", `${printed.length}.md`);
    printed.push(result.output);
    return result;
  };
  const up = await step("up");
  expect(up.changes, up.stderr).toEqual({
    "main.fromconfig.oauth": "create",
    "main.s.echo": "MODULE_FAILED",
    "main.s.feed": "create",
    "main.s.module": "create",
    "main.s.token": "create",
  });
  expect(up.stderr).toContain("rejected [secret]");
  withToken("${env:WRONG_TOKEN}");
  expect((await step("preview")).code).toBe(1);
  write("echo", "local", { from: { location: "../data/echo" }, to: "main.s", comment: "${config:oauth}" });
  expect((await step("preview")).error.code).toBe("MANIFEST_SECRET_EXPOSED");
  printed.push((await lakeshift(["destroy", "--dry-run"], project.options)).output);
  expect(printed.at(-1)).toContain("4 leaving");
  expect(await step("destroy")).toMatchObject({ code: 0, report: { totals: { leaving: 4 } } });

  const objects = await python(`
    [aws("s3").get_object(Bucket="lake", Key=item["Key"])["Body"].read().decode("latin-1")
     for item in aws("s3").list_objects_v2(Bucket="lake")["Contents"]]`);
  const files = filesUnder(project.folder).map((file) => readFileSync(file, "latin1"));
  const settings = JSON.stringify(await sql(database, "SELECT * FROM lakeshift.ingestions"));
  const everything = [...printed, ...objects, ...files, settings, ...databricks.workspace.statements].join("\n");
  for (const sample of ["commitInfo", "${env:TOKEN}", "lakeshift up"]) expect(everything).toContain(sample);
  expect(settings).toContain("main.s.feed");
  const secrets = [...Object.values(PLANTED), SECRETS.clientSecret, ...databricks.issued];
  expect(secrets.filter((secret) => everything.includes(secret))).toEqual([]);
});
