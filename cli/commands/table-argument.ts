import { existsSync } from "node:fs";
import type { Command } from "commander";
import { LakeshiftError } from "../../core/base/errors.js";
import type { VerifyOptions } from "../../core/proof/verify.js";
import { addCatalogFlags, type CatalogFlags, catalogOption } from "./table-flags.js";

export interface TableFlags extends CatalogFlags {
  stack?: string;
  /** False with --no-manifests. */
  manifests?: string | false;
}

/** Adds the flags that say where a command's TABLE is looked up. */
export function addTableFlags(command: Command): Command {
  return addCatalogFlags(command)
    .option("--manifests <path>", "the manifests that describe the table (default: those of the Pulumi project here)")
    .option("--no-manifests", "do not look for the table in any manifest")
    .option("-s, --stack <name>", "the stack whose config the manifests use (default: the project's only one, or dev)");
}

/** Resolves a location or a three-part name, by the project's manifests and else by the catalog. A folder of that name wins. */
export async function findTable(table: string, flags: TableFlags): Promise<VerifyOptions> {
  const isName = /^[^./\\]+\.[^./\\]+\.[^./\\]+$/.test(table) && !existsSync(table);
  if (flags.manifests !== false && flags.catalog === undefined) {
    const { findDeclaredTable } = await import("../stack/declared-table.js");
    const declared = await findDeclaredTable(
      isName ? { to: table } : { location: table },
      flags.manifests,
      flags.stack,
    );
    if (declared) return declared;
  }
  if (!isName) return { location: table, catalog: await catalogOption(flags) };
  const kind = flags.catalog ?? "local";
  const catalog = await catalogOption({ ...flags, catalog: kind });
  const entry = await catalog?.getTable(table.toLowerCase());
  if (entry?.location) return { location: entry.location, to: entry.name, catalog };
  throw new LakeshiftError({
    code: "TABLE_NOT_FOUND",
    subject: table,
    reason: `${kind === "local" ? "the embedded catalog" : "Unity Catalog"} has no Delta table of this name`,
    next: `Check the name${kind === "local" ? ", or add --catalog unity" : ""}, or give the table's location.`,
  });
}
