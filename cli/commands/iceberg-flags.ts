import { type Command, InvalidArgumentError } from "commander";
import type { IcebergCatalogSpec } from "../../core/iceberg/catalogs/types.js";
import type { SourceTable } from "../../core/sources/types.js";

export interface IcebergFlags {
  icebergCatalog?: IcebergCatalogSpec;
  icebergWarehouse?: string;
}

export function addIcebergFlags(command: Command): Command {
  return command
    .option(
      "--iceberg-catalog <address>",
      "take the location for namespace.table in this catalog: a REST URL, thrift://host:9083 or glue",
      parseCatalog,
    )
    .option("--iceberg-warehouse <name>", "the REST catalog's warehouse");
}

export function icebergCatalogOf({ icebergCatalog, icebergWarehouse }: IcebergFlags): IcebergCatalogSpec | undefined {
  return icebergCatalog && "rest" in icebergCatalog
    ? { ...icebergCatalog, warehouse: icebergWarehouse }
    : icebergCatalog;
}

/** The Iceberg table that the argument names, by a catalog, a metadata file or its folder. Undefined for any other. */
export async function icebergSource(argument: string, flags: IcebergFlags): Promise<SourceTable | undefined> {
  const catalog = icebergCatalogOf(flags);
  if (!catalog && !(await (await import("../../core/iceberg/catalogs/folder.js")).isIcebergLocation(argument)))
    return undefined;
  const { discover } = await import("../../core/sources/iceberg/discover.js");
  return (await discover({ iceberg: catalog ? { catalog, table: argument } : { location: argument } }, {})).tables[0];
}

export function parseCatalog(address: string): IcebergCatalogSpec {
  if (address === "glue") return { glue: {} };
  if (/^thrift:/i.test(address)) return { hive: address };
  if (/^https?:/i.test(address)) return { rest: address };
  throw new InvalidArgumentError("Give an http(s) URL, thrift://host:9083 or glue.");
}
