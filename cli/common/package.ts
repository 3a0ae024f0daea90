import { createRequire } from "node:module";
import { dirname } from "node:path";

/** The folder that lakeshift is installed in. */
export const packageRoot = dirname(createRequire(import.meta.url).resolve("lakeshift/package.json"));
