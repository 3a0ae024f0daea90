// The manifest's schema as data: its JSON Schema, its page in the manual, and its part of the public surface.
import type { z } from "zod";
import { manifestSchema } from "../../dist/core/project/manifest/schema.js";
import { alternatives, jsonSchemaOf } from "../../dist/core/project/manifest/shape.js";

type JsonSchema = z.core.JSONSchema.JSONSchema;

const TYPE_NAMES: Record<string, string> = {
  string: "text",
  boolean: "true or false",
  integer: "whole number",
  object: "mapping",
};

function typeOf(schema: unknown): string {
  const names = alternatives(schema).flatMap((option) => {
    if (option.enum || option.const !== undefined)
      return (option.enum ?? [option.const]).map((value) => `\`${value}\``);
    if (option.type === "array") return `list of ${typeOf(option.items).replace(/^mapping$/, "mappings")}`;
    const values = alternatives(option.additionalProperties);
    return values.length > 0
      ? `mapping to ${typeOf(option.additionalProperties)}`
      : (TYPE_NAMES[String(option.type)] ?? option.type);
  });
  return [...new Set(names)].join(" or ");
}

/** The mappings with fixed keys that a value may be or may list, each with its path. */
function mappingsIn(schema: unknown, path: string): [JsonSchema, string][] {
  return alternatives(schema).flatMap((option): [JsonSchema, string][] => {
    if (option.type === "array") return mappingsIn(option.items, `${path}[]`);
    return option.properties ? [[option, path]] : [];
  });
}

function sections({ properties = {}, required = [] }: JsonSchema, path: string): string[] {
  const rows = Object.entries(properties).map(([key, schema]) => {
    const description = `${required.includes(key) ? "Required. " : ""}${(typeof schema === "object" && schema.description) || ""}`;
    return `| \`${key}\` | ${typeOf(schema)} | ${description.replaceAll("|", "\\|")} |`;
  });
  const children = Object.entries(properties).flatMap(([key, schema]) =>
    mappingsIn(schema, path ? `${path}.${key}` : key),
  );
  const own = [`### ${path ? `\`${path}\`` : "Top level"}`, "", "| Key | Value | Meaning |", "|---|---|---|", ...rows];
  return [own.join("\n"), ...children.flatMap(([mapping, at]) => sections(mapping, at))];
}

export const manifestJsonSchema = jsonSchemaOf(manifestSchema);

export const manifestPage = () => sections(manifestJsonSchema, "");

export function manifestFacts(schema: unknown = manifestJsonSchema, path = "manifest"): string[] {
  return alternatives(schema).flatMap((option) => {
    if (option.enum || option.const !== undefined)
      return (option.enum ?? [option.const]).map((value) => `${path}: ${JSON.stringify(value)}`);
    if (option.type === "array") return manifestFacts(option.items, `${path}[]`);
    if (option.type !== "object") return [`${path}: ${option.type}`];
    return [
      `${path} needs (${(option.required ?? []).toSorted()})`,
      ...Object.entries(option.properties ?? {}).flatMap(([key, inner]) => manifestFacts(inner, `${path}.${key}`)),
      ...(alternatives(option.additionalProperties).length > 0
        ? manifestFacts(option.additionalProperties, `${path}.*`)
        : []),
    ];
  });
}
