import { z } from "zod";
import { address, exactlyOneOf, location, onlyWith, text } from "../../base/settings-schema.js";
import { glueKeys, workspaceKeys } from "../../catalogs/schema.js";
import { icebergCatalog } from "../../iceberg/catalogs/schema.js";

const columns = z.union([
  z.string(),
  z.array(
    z.strictObject({
      name: text.describe("The column's name."),
      type: text.describe("Its Hive type."),
      comment: z.string().optional().describe("Its comment."),
    }),
  ),
]);

const tableChoice = {
  database: text.describe("The database."),
  pattern: text
    .optional()
    .describe("A glob on table names. A match of another kind, such as a view or ORC, is skipped. Default: all."),
  tables: z.array(text).min(1).optional().describe("Table names. One that cannot be converted is an error."),
};

const glue = z.strictObject({
  ...tableChoice,
  ...glueKeys,
});

const hive = z.strictObject({ uri: address.describe("Such as `thrift://host:9083`."), ...tableChoice });

const metastore = z.strictObject({
  allow: z.array(text).min(1).describe("Globs on `catalog.schema.table`. One without a wildcard names a table."),
  deny: z.array(text).optional().describe("Globs that win over `allow`. `*.information_schema.*` is always denied."),
  ...workspaceKeys,
});

const iceberg = z
  .strictObject({
    catalog: icebergCatalog.optional().describe("The catalog that holds `table`."),
    table: text.optional().describe("`namespace.name`."),
    location: location.optional().describe("In place of a catalog: a metadata file, or the table's folder."),
  })
  .check(exactlyOneOf(["table", "location"]), onlyWith("catalog", ["table"]), onlyWith("table", ["catalog"]));

const moduleKeys = (returns: string) => ({
  module: text
    .meta({ format: "module" })
    .optional()
    .describe(
      `Your own JavaScript file (\`./…\`) or package. Its default export takes \`options\` and returns a \`${returns}\`.`,
    ),
  options: z
    .record(z.string(), z.unknown())
    .optional()
    .describe("What `module` is given. References in it count as secrets, and are never stored."),
});

const locationKeys = {
  name: text.optional().describe("With `location`: the name kept in a target schema. Default: the last folder."),
  columns: columns
    .optional()
    .describe("With `location`: Hive DDL such as `id bigint, name string`. Default: the files'."),
  partitionBy: columns
    .optional()
    .describe("With `location`: Hive DDL such as `day date`. Default: strings, named by the folders."),
  partitions: z
    .array(
      z.strictObject({
        values: z.array(z.string().nullable()).describe("In the order of `partitionBy`."),
        location: location.describe("The partition's folder."),
      }),
    )
    .optional()
    .describe("With `location`: the partitions. Files in none of them stay out. Default: those that the folders name."),
};

/** Each is a key of `from`, and a table has exactly one. */
const sources = {
  glue: glue.optional().describe("Tables of an AWS Glue database."),
  hive: hive.optional().describe("Tables of a self-hosted Hive metastore."),
  metastore: metastore.optional().describe("Tables of a Databricks workspace. The connection defaults to `catalog`'s."),
  iceberg: iceberg.optional().describe("One Iceberg table. Each sync mirrors its current snapshot."),
  location: location
    .optional()
    .describe("One table's folder: a path relative to the manifest, `s3://…` or `abfss://…`."),
};

export const sourceSchema = z
  .strictObject({ ...sources, ...locationKeys, ...moduleKeys("Discovery") })
  .check(exactlyOneOf([...Object.keys(sources), "module"]))
  .check(onlyWith("location", Object.keys(locationKeys)), onlyWith("module", ["options"]))
  .describe("The source tables.");

export const listingSchema = z
  .union([
    z.literal("live"),
    z
      .strictObject({
        inventory: location
          .optional()
          .describe("A folder of S3 Inventory reports, one `manifest.json`, or a file with `file_path` and `size`."),
        ...moduleKeys("Listing"),
      })
      .check(exactlyOneOf(["inventory", "module"]), onlyWith("module", ["options"])),
  ])
  .describe("How files are found. A cutover always lists live. Default: `live`.");

export type SourceSetting = z.infer<typeof sourceSchema>;
export type ListingSetting = z.infer<typeof listingSchema>;
