/** A digest of everything against which the logged files' footers were checked. Only an Iceberg mirror has it. */
export const LAYOUT_PROPERTY = "lakeshift.iceberg.layout";
/** The folder of the source's metadata files, where vacuum learns which files Iceberg still needs. */
export const METADATA_PROPERTY = "lakeshift.iceberg.metadataFolder";
