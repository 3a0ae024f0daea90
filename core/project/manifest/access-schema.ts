import { z } from "zod";
import { location, text } from "../../base/settings-schema.js";

const newCatalog = z.strictObject({
  storageRoot: location
    .optional()
    .describe("Where its managed tables go, clear of all tables. Default: the metastore's."),
});

export const accessSchema = z
  .strictObject({
    awsAccountId: z
      .string()
      .regex(/^\d{12}$/, "must be 12 digits")
      .describe("The AWS account that gets the role."),
    roleName: z
      .string()
      .regex(/^[\w+=,.@-]{1,64}$/, "must be a name for an IAM role")
      .describe("The IAM role to create. The storage credential and the external locations are named after it."),
    principal: text.optional().describe("Who runs the tables' stack. It is granted what that takes. Default: nobody."),
    locations: z.array(location).optional().describe("More folders to cover, beside those of the tables."),
    kmsKeyArns: z.array(text).optional().describe("The KMS keys that the files are encrypted with."),
    catalogs: z
      .record(text, newCatalog)
      .optional()
      .describe("Catalogs to create, with the schemas that tables go to. None may exist yet."),
    propagationSeconds: z.number().min(0).max(600).optional().describe("How long to wait for IAM. Default: 30."),
  })
  .describe("What `LakeAccess` creates, in a stack of its own, so that Unity Catalog can reach the tables on S3.");

export type AccessSetting = z.infer<typeof accessSchema>;
