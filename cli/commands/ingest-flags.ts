import { type Command, InvalidArgumentError, Option } from "commander";
import type { IngestOptions } from "../../core/ingest/ingest.js";
import { property } from "./engine-flags.js";
import { type IcebergFlags, icebergCatalogOf, parseCatalog } from "./iceberg-flags.js";
import { addCatalogFlags, type CatalogFlags, repeatable } from "./table-flags.js";

/** Where tables and state are kept, and what reads the files. `ingest` and `serve` share these. */
export interface PlatformFlags extends CatalogFlags, IcebergFlags {
  state?: string;
  engine?: "local" | "spark";
  workFolder?: string;
  sparkConf?: Record<string, string>;
  sparkConnect?: string;
}

export function addPlatformFlags(command: Command): Command {
  const forSpark = (flags: string, description: string) => new Option(flags, description).implies({ engine: "spark" });
  return addCatalogFlags(command)
    .option("--iceberg-catalog <address>", "a REST URL or glue (default: the embedded catalog)", parseCatalog)
    .option("--iceberg-warehouse <name>", "the REST catalog's warehouse")
    .option("--state <address>", "a postgres:// URL, a folder or embedded (default: LAKESHIFT_STATE, else embedded)")
    .addOption(new Option("--engine <engine>", "what reads the files (default: local)").choices(["local", "spark"]))
    .addOption(forSpark("--work-folder <location>", "a folder that this machine and Spark's executors can write"))
    .addOption(forSpark("--spark-conf <key=value>", "a Spark property; repeatable").argParser(property))
    .addOption(
      forSpark("--spark-connect <url>", "use Spark Connect, with SPARK_CONNECT_TOKEN, in place of spark-submit"),
    );
}

export function platformSettings(flags: PlatformFlags) {
  const { catalog, warehouseId, engine, workFolder, sparkConf: conf, sparkConnect: url } = flags;
  return {
    catalog: catalog === "unity" ? { unity: { warehouseId } } : catalog,
    icebergCatalog: icebergCatalogOf(flags),
    engine: engine === "spark" ? { spark: { workFolder, conf, connect: url ? { url } : undefined } } : undefined,
  };
}

type Source = Omit<IngestOptions["from"], "location" | "credentials">;
type Options = Omit<NonNullable<IngestOptions["options"]>, "nullValues">;
type Plain = "name" | "format" | "columns" | "folderColumns" | "schemaEvolution" | "location" | "tableFormat" | "mode";

export interface LoadFlags extends Source, Options, Pick<IngestOptions, Plain | "batchFiles" | "claimTimeoutSeconds"> {
  into?: string;
  awsProfile?: string;
  awsRoleArn?: string;
  nullValue?: string[];
  partitionBy?: string;
  property?: Record<string, string>;
}

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number.");
}

export function addLoadFlags(command: Command): Command {
  const choice = (flags: string, description: string, choices: string[]) =>
    new Option(flags, description).choices(choices);
  const character = (text: string) => (/^(\\t|tab)$/.test(text) ? "\t" : text);
  return command
    .option("--into <table>", "the table to load into: a name, or a folder if it has a slash or no dot")
    .addOption(
      choice("--table-format <format>", "(default: iceberg, but delta with Unity Catalog)", ["iceberg", "delta"]),
    )
    .option("--location <location>", "the folder of a table that --into names")
    .option("--partition-by <columns>", 'the partitions of a new table, such as "region, day(ordered_at)"')
    .option("--property <key=value>", "a table property; repeatable", property)
    .addOption(choice("--mode <mode>", "overwrite reloads every file in one commit", ["append", "overwrite"]))
    .option("--name <name>", "the name under which the load is recorded (default: made of the source and the table)")
    .option("--pattern <glob>", "load only these files")
    .option("--modified-since <time>", "leave out older files, such as 2024-03-01 or 2024-03-01T08:00:00Z")
    .option("--max-files <count>", "the most files to load in this run", wholeNumber)
    .option("--max-file-bytes <bytes>", "skip larger files (default: 5 GB)", wholeNumber)
    .option("--aws-profile <name>", "read the files with this AWS profile")
    .option("--aws-role-arn <arn>", "read the files with this AWS role")
    .addOption(
      choice("--format <format>", "(default: by each file)", ["csv", "tsv", "json", "jsonl", "parquet", "avro", "orc"]),
    )
    .option("--columns <ddl>", 'types in Hive DDL, such as "id bigint, name string" (default: inferred)')
    .option("--folder-columns <ddl>", 'columns that name=value folders hold, such as "day date"')
    .addOption(choice("--schema-evolution <rule>", "for a column that the table lacks", ["add", "fail", "rescue"]))
    .option("--delimiter <character>", "between fields (default: by each file)", character)
    .option("--quote <character>", 'around fields; "" turns quoting off')
    .option("--escape <character>", "before a quote inside quotes")
    .option("--header", "take the first row for the header, even if it looks like data")
    .option("--no-header", "take the fields in the order of --columns")
    .option("--skip-lines <count>", "lines to pass over before the header", wholeNumber)
    .option("--skip-footer <count>", "rows to leave out at the end", wholeNumber)
    .option("--encoding <name>", "of files that are neither UTF-8 nor UTF-16, such as windows-1252")
    .addOption(choice("--decimal <mark>", "the decimal mark (default: as each file proves)", [".", ","]))
    .option("--date-format <pattern>", "such as dd/MM/yyyy (default: as each file proves)")
    .option("--timestamp-format <pattern>", 'such as "dd/MM/yyyy HH:mm"')
    .option("--time-zone <zone>", "the zone of times that name none (default: UTC)")
    .option("--null-value <text>", "a field that means null; repeatable", repeatable)
    .option("--batch-files <count>", "the most files in one commit (default: 1000)", wholeNumber)
    .option("--claim-timeout-seconds <seconds>", "when a stalled run loses its files (default: 3600)", wholeNumber);
}

/** The flags as a manifest would spell them. */
export function loadSettings(source: string, into: string, flags: LoadFlags): object {
  const pick = <K extends keyof LoadFlags>(...keys: K[]) => Object.fromEntries(keys.map((key) => [key, flags[key]]));
  const { awsProfile: profile, awsRoleArn: roleArn } = flags;
  const isName = into.includes(".") && !/^\.|[\\/]/.test(into);
  return {
    ...pick("name", "format", "columns", "folderColumns", "schemaEvolution", "location", "tableFormat", "mode"),
    ...pick("batchFiles", "claimTimeoutSeconds"),
    ...(isName ? { to: into } : { location: into }),
    from: {
      location: source,
      ...pick("pattern", "modifiedSince", "maxFiles", "maxFileBytes"),
      credentials: profile || roleArn ? { profile, roleArn } : undefined,
    },
    options: {
      ...pick("delimiter", "quote", "escape", "header", "skipLines", "skipFooter", "encoding", "decimal"),
      ...pick("dateFormat", "timestampFormat", "timeZone"),
      nullValues: flags.nullValue,
    },
    partitionBy: flags.partitionBy?.split(",").map((column) => column.trim()),
    properties: flags.property,
  };
}
