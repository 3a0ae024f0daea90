import { resolve } from "node:path";
import { Document } from "yaml";
import type { z } from "zod";
import { LakeshiftError } from "../../base/errors.js";
import { normalizeLocation } from "../../base/location.js";
import type { Variables } from "../../base/references.js";
import { DocumentReader, invalid, type Path, type Source } from "./document.js";
import { alternatives, jsonSchemaOf } from "./shape.js";

const TYPE_NAMES: Record<string, string> = {
  string: "text",
  boolean: "true or false",
  number: "a number",
  int: "a whole number",
  array: "a list, such as [a, b]",
  object: "a mapping of keys to values",
  record: "a mapping of keys to values",
};

export interface Validated<T> {
  value: T;
  /** The file and line of a value. */
  place(path: Path): string;
}

/** Reads a document by its schema. References are filled in, and paths are made absolute from `folder`. */
export function validate<T>(schema: z.ZodType<T>, source: Source, folder: string, variables: Variables): Validated<T> {
  const reader = new DocumentReader(source, variables, (text, format, place) => absolute(text, format, folder, place));
  const data = reader.read(source.document.contents, alternatives(jsonSchemaOf(schema)));
  const result = schema.safeParse(data, { error: explain });
  if (result.success) return { value: result.data, place: (path) => reader.place(path) };
  const { path, message } = closestIssue(result.error.issues);
  const key = path.findLast((part) => typeof part === "string");
  const subject = key === undefined ? "the manifest" : `${typeof path.at(-1) === "number" ? "an item of " : ""}${key}`;
  throw invalid(reader.place(path), `${subject} ${message}`, "Correct it. docs/manifest.md describes every key.");
}

/** Reads settings that a program gives as an object, just as if a manifest held them. */
export function validateObject<T>(
  schema: z.ZodType<T>,
  value: unknown,
  name: string,
  folder: string,
  variables: Variables,
) {
  const document = new Document(value, { aliasDuplicateObjects: false });
  return validate(schema, { document, place: () => name }, folder, variables).value;
}

function absolute(text: string, format: string, folder: string, place: string): string {
  try {
    if (format === "location") return normalizeLocation(text, folder);
    if (format === "path" || (format === "module" && text.startsWith("."))) return resolve(folder, text);
    return text;
  } catch (error) {
    if (!(error instanceof LakeshiftError)) throw invalid(place, `${text} is not a valid location`, "Correct it.");
    throw new LakeshiftError({ ...error.problem, subject: `${place}: ${error.problem.subject}` });
  }
}

/** Words that follow the key's name. They never quote the value, which may be a secret in the wrong place. */
function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return "is missing";
  if (issue.input === null) return issue.expected === "array" ? "has no value; an empty list is []" : "has no value";
  switch (issue.code) {
    case "invalid_type":
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case "invalid_value":
      return `must be ${issue.values.map(String).join(" or ")}`;
    case "too_small":
      return issue.origin === "number" ? `must be at least ${issue.minimum}` : "must not be empty";
    case "too_big":
      return `must be at most ${issue.maximum}`;
    default:
      return "is not valid";
  }
}

/** Of a union's alternatives, the one that the user meant is the one that fails deepest. */
function closestIssue(issues: readonly z.core.$ZodIssue[]): { path: Path; message: string } {
  const [issue] = issues as [z.core.$ZodIssue];
  if (issue.code !== "invalid_union" || issue.errors.length === 0) return issue;
  const options = issue.errors.map(closestIssue).sort((a, b) => b.path.length - a.path.length);
  const [deepest] = options;
  if (deepest?.path.length) return { path: [...issue.path, ...deepest.path], message: deepest.message };
  return { path: issue.path, message: [...new Set(options.map(({ message }) => message))].join(", or ") };
}
