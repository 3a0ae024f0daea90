import { z } from "zod";
import { address } from "../../base/settings-schema.js";
import { tableChoice } from "../entries/schema.js";

export const hiveSource = z
  .strictObject({ uri: address.describe("Such as `thrift://host:9083`."), ...tableChoice })
  .optional()
  .describe("Tables of a self-hosted Hive metastore.");
