export { LakeshiftError } from "../base/errors.js";
export type { DeleteFile } from "../iceberg/deletes.js";
export type { StorageSettings } from "../storage/settings.js";
export * as delta from "./delta/index.js";
export * as hive from "./hive/index.js";
export * as iceberg from "./iceberg/index.js";
export type { FileEntry } from "./types.js";
