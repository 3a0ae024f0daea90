import { z } from "zod";

type JsonSchema = z.core.JSONSchema.JSONSchema;

/** The alternatives that a value may take, in JSON Schema. With none, it may be anything. */
export type Shape = readonly JsonSchema[];

const schemas = new WeakMap<z.ZodType, JsonSchema>();

export function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  const found =
    schemas.get(schema) ?? z.toJSONSchema(schema, { target: "draft-7", io: "input", unrepresentable: "any" });
  schemas.set(schema, found);
  return found;
}

export function alternatives(schema: unknown): Shape {
  if (typeof schema !== "object" || schema === null) return [];
  const { anyOf, type } = schema as JsonSchema;
  if (anyOf) return anyOf.flatMap(alternatives);
  return type ? [schema as JsonSchema] : [];
}

export function accepts(shape: Shape, type: JsonSchema["type"]): boolean {
  return shape.some((option) => option.type === type);
}

export function itemShape(shape: Shape): Shape {
  return shape.flatMap((option) => alternatives(option.items));
}

/** Undefined when the key is not allowed. */
export function childShape(shape: Shape, key: string): Shape | undefined {
  const objects = shape.filter((option) => option.type === "object");
  const children = objects
    .map(({ properties = {}, additionalProperties }) =>
      Object.hasOwn(properties, key) ? properties[key] : additionalProperties,
    )
    .filter((child) => child !== false);
  return objects.length > 0 && children.length === 0 ? undefined : children.flatMap(alternatives);
}

export function knownKeys(shape: Shape): string[] {
  return [...new Set(shape.flatMap((option) => Object.keys(option.properties ?? {})))];
}

/** The candidate that the fewest edits lead to, in any letter case. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = word.toLowerCase().slice(0, 100);
  const scored = candidates.map((candidate) => ({ candidate, edits: distance(typed, candidate.toLowerCase()) }));
  return scored.sort((a, b) => a.edits - b.edits)[0]?.candidate;
}

function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(Number(next[j]) + 1, Number(row[j + 1]) + 1, Number(row[j]) + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return Number(row[b.length]);
}
