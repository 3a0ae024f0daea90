import { LakeshiftError } from "../../base/errors.js";
import { normalizeLocation, parentOf, percentDecode } from "../../base/location.js";
import type { Column } from "../../formats/hive/types.js";
import type { PartitionLayout } from "../types.js";
import { escapeRegExp, projectDates } from "./projection-dates.js";

interface Projection {
  /** A regular expression, without groups, for the column's text in a path. */
  pattern: string;
  /** The partition value, or undefined if the projection never yields this text. */
  valueOf(text: string): string | undefined;
}

/**
 * Athena's partition projection, turned around: in place of making paths from values, it finds the values of a path.
 * A folder outside the projected ranges is invisible to Athena, so it stays out of the table.
 */
export function projectedLayout(
  table: { id: string; location: string; partitionKeys: readonly Column[]; parameters: Record<string, string> },
  now = Date.now(),
): PartitionLayout {
  const { partitionKeys, parameters } = table;
  const fail = (reason: string): never => {
    throw new LakeshiftError({
      code: "PROJECTION_INVALID",
      subject: table.id,
      reason: `its partition projection cannot be resolved: ${reason}`,
      next: "Correct the table's projection.* parameters, or convert it by `location` with its partitions listed.",
    });
  };
  const projections = partitionKeys.map((column) =>
    projectColumn(
      column,
      (key) => parameters[`projection.${column.name.toLowerCase()}.${key}`],
      now,
      (reason) => fail(`for ${column.name}, ${reason}`),
    ),
  );
  const template = parameters["storage.location.template"];
  const { root, pattern } = template
    ? templatePattern(normalizeLocation(template), partitionKeys, projections, fail)
    : {
        root: table.location,
        pattern: partitionKeys.map(({ name }, at) => `/${escapeRegExp(name)}=(?<c${at}>[^/]+)`).join(""),
      };
  const matcher = new RegExp(`^${escapeRegExp(root)}${pattern}(?=/|$)`);
  return {
    root,
    partitionOf(folder) {
      const match = matcher.exec(folder);
      if (!match) return undefined;
      const values = projections.map((projection, at) => {
        const text = match.groups?.[`c${at}`] ?? "";
        return projection.valueOf(template ? text : percentDecode(text));
      });
      return values.every((value) => value !== undefined) ? { values, location: match[0] } : undefined;
    },
  };
}

function templatePattern(
  template: string,
  keys: readonly Column[],
  projections: Projection[],
  fail: (reason: string) => never,
): { root: string; pattern: string } {
  const root = parentOf(template.split("${")[0] ?? "");
  if (root.endsWith(":/")) fail("the location template varies the bucket");
  const used = new Set<number>();
  const pattern = template.slice(root.length).replace(/\$\{([^}]*)\}|[\s\S]/g, (text, name?: string) => {
    if (name === undefined) return escapeRegExp(text);
    const at = keys.findIndex((key) => key.name.toLowerCase() === name.toLowerCase());
    if (at < 0) fail(`the location template names ${name}, which is not a partition column`);
    if (used.has(at)) return `\\k<c${at}>`;
    used.add(at);
    return `(?<c${at}>${projections[at]?.pattern})`;
  });
  const missing = keys.find((_, at) => !used.has(at));
  if (missing) fail(`the location template leaves out ${missing.name}`);
  return { root, pattern };
}

function projectColumn(
  column: Column,
  setting: (key: string) => string | undefined,
  now: number,
  fail: (reason: string) => never,
): Projection {
  const type = column.type.trim().toLowerCase();
  const kind = setting("type")?.trim().toLowerCase();
  if (kind === "injected") return { pattern: "[^/]+", valueOf: (text) => text };
  if (kind === "enum") {
    const values = new Set((setting("values") ?? fail("values is missing")).split(","));
    const pattern = [...values].map(escapeRegExp).join("|");
    return { pattern, valueOf: (text) => (values.has(text) ? text : undefined) };
  }
  if (kind === "integer") return projectIntegers(/char|string/.test(type), setting, fail);
  if (kind !== "date") return fail(kind ? `the type ${kind} is unknown` : "type is missing");
  const dates = projectDates(setting, now, fail);
  return {
    pattern: dates.pattern,
    valueOf(text) {
      const time = dates.timeOf(text);
      if (time === undefined) return undefined;
      const iso = new Date(time).toISOString();
      if (type === "date") return iso.slice(0, 10);
      return type.startsWith("timestamp") ? iso.slice(0, 19).replace("T", " ") : text;
    },
  };
}

function projectIntegers(
  asText: boolean,
  setting: (key: string) => string | undefined,
  fail: (reason: string) => never,
): Projection {
  const integer = (text: string) => (/^\s*-?\d+\s*$/.test(text) ? BigInt(text) : fail(`"${text}" is not an integer`));
  const [min, max, extra] = (setting("range") ?? fail("range is missing")).split(",").map(integer);
  if (min === undefined || max === undefined || extra !== undefined) fail("range must be two integers");
  const interval = integer(setting("interval") ?? "1");
  if (interval < 1n) fail("interval must be positive");
  const digits = Number(integer(setting("digits") ?? "0"));
  if (digits > 64) fail("digits is too large");
  const spell = (value: bigint) =>
    value < 0n ? `-${String(-value).padStart(digits - 1, "0")}` : String(value).padStart(digits, "0");
  // Exact widths let placeholders touch, as in ${year}${month}.
  const widths = [min, max, min < 0n && max > 0n ? 0n : min].map((value) => spell(value).replace("-", "").length);
  return {
    pattern: `-?\\d{${Math.min(...widths)},${Math.max(...widths)}}`,
    valueOf(text) {
      if (!/^-?\d+$/.test(text)) return undefined;
      const value = BigInt(text);
      if (value < min || value > max || (value - min) % interval !== 0n || spell(value) !== text) return undefined;
      return asText ? text : String(value);
    },
  };
}
