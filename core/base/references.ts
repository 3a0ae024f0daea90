import { LakeshiftError, type Problem, problemOf } from "./errors.js";

/** Where `${env:NAME}` and `${config:key}` get their values. */
export interface Variables {
  env: Readonly<Record<string, string | undefined>>;
  config(key: string): string | undefined;
  isSecretConfig?(key: string): boolean;
}

/** Stands in for a text that may hold a secret. Only this is stored; the process that needs the value looks it up. */
export interface Deferred {
  fromVariables: string;
}

/** A setting that may be stored: each secret in it is deferred. */
export type Stored<T> = T extends string ? T | Deferred : T extends object ? { [K in keyof T]: Stored<T[K]> } : T;

/** A setting as a program writes it: each secret in it is a reference. */
export type Written<T> = T extends Deferred ? string : T extends object ? { [K in keyof T]: Written<T[K]> } : T;

const REFERENCE = /\$\$\{|\$\{([^{}]*)\}/g;
export const ONE_REFERENCE = /^\$\{(env|config):[^{}]+\}$/;
/** Masking a shorter value would garble messages and hide nothing. */
const SHORTEST_SECRET = 6;
const revealed = new Set<string>();

export function isOneReference(text: string): boolean {
  return ONE_REFERENCE.test(text);
}

export function hasReference(text: string): boolean {
  return [...text.matchAll(REFERENCE)].some(([, inner]) => /^(env|config):/.test(inner ?? ""));
}

/** Fills in a setting that is stored in clear. `$${` stands for `${`. */
export function interpolate(text: string, variables: Variables, subject: string): string {
  return substitute(text, subject, (source, name) => {
    if (source === "config" && variables.isSecretConfig?.(name)) {
      throw new LakeshiftError({
        code: "MANIFEST_SECRET_EXPOSED",
        subject,
        reason: `the config value ${name} is a secret, and this setting is stored and shown in clear`,
        next: "Use the secret only in a setting that takes one, or set the value without --secret.",
      });
    }
    return lookUp(source, name, variables, subject);
  });
}

/** A copy of the setting with its secrets in clear, for the moment of use. */
export function reveal<T>(setting: Stored<T>, variables: Variables): T {
  const visit = (value: unknown): unknown => {
    if (isDeferred(value)) {
      return substitute(value.fromVariables, value.fromVariables, (source, name) => {
        const found = lookUp(source, name, variables, value.fromVariables);
        if (found.length >= SHORTEST_SECRET) revealed.add(found);
        return found;
      });
    }
    if (Array.isArray(value)) return value.map(visit);
    if (typeof value !== "object" || value === null) return value;
    return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, visit(child)]));
  };
  return visit(setting) as T;
}

/** Masks every secret that this process has revealed, since a server or a user's module may echo one in an error. */
export function redact(text: string): string {
  return [...revealed].reduce((masked, value) => masked.replaceAll(value, "[secret]"), text);
}

export function isDeferred(value: unknown): value is Deferred {
  return typeof (value as Partial<Deferred> | null)?.fromVariables === "string";
}

function substitute(text: string, subject: string, valueFor: (source: string, name: string) => string): string {
  return text.replace(REFERENCE, (whole, inner: string | undefined) => {
    if (inner === undefined) return "${";
    const [, source, name] = /^(env|config):(.+)$/.exec(inner) ?? [];
    if (source && name) return valueFor(source, name);
    throw new LakeshiftError({
      code: "MANIFEST_REFERENCE",
      subject,
      reason: `${whole} is not a reference that lakeshift knows`,
      next: "Write ${env:NAME} or ${config:key}, or $${ for the characters themselves.",
    });
  });
}

/** An empty value counts as missing: CI gives one for a variable that nobody set, and it could turn a path into `/`. */
function lookUp(source: string, name: string, variables: Variables, subject: string): string {
  const value = source === "env" ? variables.env[name] : variables.config(name);
  if (typeof value === "string" && value !== "") return value;
  throw new LakeshiftError({
    code: "MANIFEST_REFERENCE",
    subject,
    reason: `the ${source === "env" ? "environment variable" : "config value"} ${name} is not set, or is empty`,
    next: source === "env" ? `Set ${name}.` : `Add ${name} to the stack's config, with \`pulumi config set\`.`,
  });
}

/** The error as data that may be stored and shown. */
export function safeProblem(error: unknown, subject: string): Problem {
  const masked = JSON.stringify(problemOf(error, subject), (_, value) =>
    typeof value === "string" ? redact(value) : value,
  );
  return JSON.parse(masked);
}
