import type { SourceSpec } from "./sources/open.js";
import { openDiscovery as openSpecDiscovery } from "./sources/open.js";
import type { Discovery, DiscoveryContext } from "./sources/types.js";
import { convertTable as convertManagedTable } from "./sync/convert-table.js";
import type { ConvertTableOptions } from "./sync/options.js";
import type { TableResult } from "./sync/plan.js";

/** Converts one table or brings it in step, and registers it if it has a target. It throws if the table is refused. */
export const convertTable: (options: ConvertTableOptions) => Promise<TableResult> = convertManagedTable;

/** A Glue database, a metastore, an Iceberg table or a location, as a manifest's `from` names it. It reaches nothing until it is used. */
export const openDiscovery: (spec: SourceSpec, context?: DiscoveryContext) => Discovery = openSpecDiscovery;

export { LakeshiftError, type Problem } from "./base/errors.js";
export { openCatalog, storageFor } from "./catalogs/open.js";
export type { CatalogSpec } from "./catalogs/types.js";
export type { IngestOptions, IngestResult } from "./ingest/ingest.js";
export { type TranslateOptions, type TranslateResult, translate } from "./procedures/translate.js";
export { ingest } from "./project/ingest.js";
export { type VerifyOptions, type VerifyResult, verify } from "./proof/verify.js";
export { type ListingSpec, openListing } from "./sources/listings/open.js";
export type { SourceSpec } from "./sources/open.js";
export type { Discovered, Discovery, Listing, SourceTable } from "./sources/types.js";
export type { ListedFile } from "./storage/types.js";
export { type ConvertOptions, type ConvertResult, convert } from "./sync/convert.js";
export type { ConvertTableOptions, TableSettings } from "./sync/options.js";
export type { TablePlan, TableResult } from "./sync/plan.js";
export { type VacuumOptions, type VacuumResult, vacuum } from "./sync/vacuum/vacuum.js";
