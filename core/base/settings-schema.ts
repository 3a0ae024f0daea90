import { z } from "zod";
import { type Deferred, isDeferred, ONE_REFERENCE } from "./references.js";

export const text = z.string().min(1);

/** A folder on disk, relative to the manifest, or an `s3://` or `abfss://` URL. */
export const location = text.meta({ format: "location" });

/** An address is stored and printed, so it must not carry a password. */
export const address = text.refine((value) => !/^([^/]*\/\/)?[^/]*@/.test(value), "must not hold a user or a password");

/** For a mapping whose keys are alternatives. */
export function exactlyOneOf(keys: readonly string[]) {
  return z.refine<Record<string, unknown>>(
    (value) => keys.filter((key) => value[key] !== undefined).length === 1,
    `needs exactly one of ${keys.join(", ")}`,
  );
}

export function onlyWith(owner: string, keys: readonly string[]) {
  return z.refine<Record<string, unknown>>(
    (value) => value[owner] !== undefined || keys.every((key) => value[key] === undefined),
    `takes ${keys.join(", ")} only beside ${owner}`,
  );
}

/** The schema of a setting that holds a secret. */
export function secret(description: string) {
  return z.custom<Deferred>(isDeferred).meta({
    type: "string",
    pattern: ONE_REFERENCE.source,
    writeOnly: true,
    description: `${description} A secret: write it as \`\${env:NAME}\` or \`\${config:key}\`.`,
  });
}
