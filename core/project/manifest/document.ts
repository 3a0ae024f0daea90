import {
  type Alias,
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  type Scalar,
  visit,
  type YAMLMap,
} from "yaml";
import { LakeshiftError } from "../../base/errors.js";
import { hasReference, interpolate, isOneReference, type Variables } from "../../base/references.js";
import { accepts, childShape, itemShape, knownKeys, nearest, type Shape } from "./shape.js";

const MAX_VALUES = 1_000_000;
/** Ample for settings that thousands of entries share, and reached by an alias bomb in a fraction of a second. */
const MAX_ALIASED_VALUES = 200_000;
const MAX_DEPTH = 32;
const BOOLEANS = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));

export type Path = readonly PropertyKey[];

/** A YAML document with the means to say where a node of it is. */
export interface Source {
  document: Document;
  place(node: unknown): string;
}

export function parseYaml(text: string, file: string): Source {
  const lineCounter = new LineCounter();
  // Pretty errors quote the line, which may hold a secret. The library's check for twin keys takes quadratic time.
  const options = { lineCounter, prettyErrors: false, uniqueKeys: false };
  const document = parseDocument(text.replace(/\r\n?/g, "\n"), options);
  const at = (offset: number) => `${file}:${Math.max(1, lineCounter.linePos(offset).line)}`;
  const [error] = [...document.errors, ...document.warnings];
  if (error) {
    const several = error.code === "MULTIPLE_DOCS";
    throw new LakeshiftError({
      code: "MANIFEST_SYNTAX",
      subject: at(error.pos[0]),
      reason: several ? "a second YAML document starts here" : `this is not valid YAML: ${error.message}`,
      next: several
        ? "Put each document in a file of its own."
        : 'Indent with spaces, and put quotes around a value that holds *, :, # or braces, such as "${env:NAME}".',
    });
  }
  return { document, place: (node) => at((node as Node | null)?.range?.[0] ?? 0) };
}

export function invalid(subject: string, reason: string, next: string): LakeshiftError {
  return new LakeshiftError({ code: "MANIFEST_INVALID", subject, reason, next });
}

/**
 * Turns a document into plain data. The schema, and not YAML's guess, gives each value its type, so a name such as
 * `no`, `007`, `1e3` or `2024-01-01` stays as it was typed.
 */
export class DocumentReader {
  private readonly anchored = new Map<Alias, Node | undefined>();
  private readonly nodes = new Map<string, unknown>();
  private values = 0;
  private aliasedValues = 0;

  constructor(
    private readonly source: Source,
    private readonly variables: Variables,
    private readonly resolvePath: (text: string, format: string, place: string) => string,
  ) {
    const anchors = new Map<string, Node>();
    visit(source.document, {
      Node: (_, node, ancestors) => {
        // Each level of a mapping adds the map and its pair.
        if (ancestors.length > 2 * MAX_DEPTH) throw this.tooLarge(node);
        if (isAlias(node)) this.anchored.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
  }

  /** The file and line of the value at the path, or of its nearest parent. */
  place(path: Path): string {
    const node = this.nodes.get(path.join("\0"));
    return node || path.length === 0 ? this.source.place(node) : this.place(path.slice(0, -1));
  }

  read(written: unknown, shape: Shape, path: Path = [], aliased = false): unknown {
    const node = this.follow(written);
    const inAlias = aliased || node !== written;
    this.count(written, path.length, inAlias);
    if (isScalar(node)) return this.readScalar(node, shape, path);
    if (isSeq(node)) {
      return node.items.map((item, index) => this.readChild(item, item, itemShape(shape), [...path, index], inAlias));
    }
    if (!isMap(node)) return null;
    const entries = [...this.pairs(node, path.length)].map(([name, { key, value, merged }]) => {
      const child = childShape(shape, name);
      if (!child) throw this.unknownKey(key, name, shape);
      return [name, this.readChild(key, value, child, [...path, name], inAlias || merged)];
    });
    return Object.fromEntries(entries);
  }

  private readChild(label: unknown, node: unknown, shape: Shape, path: Path, aliased: boolean): unknown {
    if (!aliased) this.nodes.set(path.join("\0"), label);
    return this.read(node, shape, path, aliased);
  }

  /** A mapping's own pairs, over those that `<<` merges in. */
  private pairs(map: YAMLMap, depth: number): Map<string, { key: unknown; value: unknown; merged: boolean }> {
    const pairs: ReturnType<typeof this.pairs> = new Map();
    for (const { key, value } of map.items) {
      const place = () => this.source.place(key);
      if (!isScalar(key)) throw invalid(place(), "a key must be plain text", "Put quotes around the key or the value.");
      const name = textOf(key);
      if (name !== "<<") {
        if (pairs.get(name)?.merged === false) throw invalid(place(), `${name} is given twice`, "Keep one of them.");
        pairs.set(name, { key, value, merged: false });
        continue;
      }
      const merged = this.follow(value);
      for (const part of isSeq(merged) ? merged.items.map((item) => this.follow(item)) : [merged]) {
        this.count(key, depth, true);
        if (!isMap(part)) throw invalid(place(), "<< merges mappings only", "Point it at a mapping's anchor.");
        for (const [inherited, pair] of this.pairs(part, depth + 1)) {
          this.count(key, depth, true);
          if (!pairs.has(inherited)) pairs.set(inherited, { ...pair, merged: true });
        }
      }
    }
    return pairs;
  }

  private readScalar(node: Scalar, shape: Shape, path: Path): unknown {
    if (node.value === null) return null;
    const place = this.source.place(node);
    const written = textOf(node);
    if (shape.some((option) => option.writeOnly)) {
      if (isOneReference(written)) return { fromVariables: written };
      throw new LakeshiftError({
        code: "MANIFEST_SECRET_EXPOSED",
        subject: place,
        reason: `${String(path.at(-1))} is a secret, which must not be written in a manifest`,
        next: 'Write "${env:NAME}" or "${config:key}", and replace the secret if this file was ever shared.',
      });
    }
    // Free-form options go to a user's module, so any reference in them may be a secret.
    if (shape.length === 0) {
      if (typeof node.value !== "string") return node.value;
      return hasReference(written) ? { fromVariables: written } : written.replaceAll("$${", "${");
    }

    const text = interpolate(written, this.variables, place);
    if (accepts(shape, "boolean") && BOOLEANS.has(text.toLowerCase())) return BOOLEANS.get(text.toLowerCase());
    if ((accepts(shape, "number") || accepts(shape, "integer")) && /^-?\d+(\.\d+)?$/.test(text)) return Number(text);
    const format = shape.find((option) => option.format)?.format;
    return format ? this.resolvePath(text, format, place) : text;
  }

  private follow(node: unknown): unknown {
    if (!isAlias(node)) return node;
    const target = this.anchored.get(node);
    if (target) return target;
    const next = "Put quotes around a pattern that starts with *, or define the anchor above.";
    throw invalid(this.source.place(node), `*${node.source} is read as an alias, and has no anchor`, next);
  }

  private count(node: unknown, depth: number, aliased: boolean): void {
    if (aliased) this.aliasedValues++;
    if (++this.values > MAX_VALUES || this.aliasedValues > MAX_ALIASED_VALUES || depth > MAX_DEPTH) {
      throw this.tooLarge(node);
    }
  }

  private tooLarge(node: unknown): LakeshiftError {
    return new LakeshiftError({
      code: "MANIFEST_TOO_LARGE",
      subject: this.source.place(node),
      reason: `with its aliases expanded, this manifest is too large or nests more than ${MAX_DEPTH} levels deep`,
      next: "Remove aliases that hold other aliases, or split the manifest into several files.",
    });
  }

  private unknownKey(key: unknown, name: string, shape: Shape): LakeshiftError {
    const keys = knownKeys(shape);
    const parent = keys.find((it) => knownKeys(childShape(shape, it) ?? []).includes(name));
    const guess = parent ? `Does it belong under ${parent}?` : `Did you mean ${nearest(name, keys)}?`;
    return new LakeshiftError({
      code: "MANIFEST_UNKNOWN_KEY",
      subject: this.source.place(key),
      reason: `${name} is not a key here`,
      next: `${guess} The keys here are ${keys.join(", ")}.`,
    });
  }
}

function textOf(node: Scalar): string {
  return typeof node.value === "string" ? node.value : (node.source ?? String(node.value));
}
