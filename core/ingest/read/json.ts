import { isLosslessNumber, parse, stringify } from "lossless-json";
import { messageOf } from "../../base/errors.js";
import { MAX_NESTING } from "../../formats/hive/types.js";
import type { DataType } from "../../formats/schema.js";
import { columnName } from "../settings/settings.js";
import { textOf } from "./fetch.js";
import {
  MAX_COLUMNS,
  MAX_RECORD_CHARACTERS,
  malformed,
  type Staged,
  shown,
  stageRows,
  type TextRow,
} from "./staged.js";

/** Numbers that `JSON.parse` would round or respell. The exact parser is several times slower. */
const DELICATE_NUMBER = /[:,[]\s*-?(?:[\d.]{16}|\d+\.\d*0\b|[\d.]+[eE]|0\.0{6})/;
const TYPES: Record<string, DataType[]> = {
  number: ["long", "double", "decimal(38,18)", "string"],
  boolean: ["boolean", "string"],
  string: ["date", "timestamp", "string"],
};

/**
 * JSON Lines, an array of objects, or objects one after another. DuckDB's reader would round long numbers, and cannot
 * say which line is bad. A nested value is staged as JSON; in the `nested` columns its long numbers are quoted.
 */
export function stageJson(path: string, nested: ReadonlySet<string>): Promise<Staged> {
  const columns: { name: string; kinds: Set<string> }[] = [];
  const indexes = new Map<string, number>();
  const indexOf = (key: string, line: number): number => {
    const name = columnName(key) || "_c";
    let index = columns.findIndex((column) => column.name === name);
    if (index < 0) index = columns.push({ name, kinds: new Set() }) - 1;
    if (index >= MAX_COLUMNS) throw malformed(`by line ${line} it has more than ${MAX_COLUMNS} different keys`);
    indexes.set(key, index);
    return index;
  };

  const toRow = ({ text, line }: { text: string; line: number }): TextRow => {
    let record: object;
    try {
      record = DELICATE_NUMBER.test(text) ? parse(text) : JSON.parse(text);
    } catch (error) {
      throw malformed(`the record on line ${line} is not JSON (${messageOf(error).slice(0, 200)})`);
    }
    const values: TextRow["values"] = [];
    for (const [key, value] of Object.entries(record)) {
      const index = indexes.get(key) ?? indexOf(key, line);
      const column = columns[index] as (typeof columns)[number];
      if (index in values) throw malformed(`the record on line ${line} has two keys for the column ${column.name}`);
      const kind = isLosslessNumber(value) ? "number" : typeof value;
      if (value !== null) column.kinds.add(kind);
      if (value === null || kind !== "object") values[index] = value === null ? null : String(value);
      else values[index] = String(stringify(value, nested.has(column.name) ? quoteLongNumbers : undefined));
    }
    return { position: line, values };
  };

  async function* rows() {
    const splitter = new Splitter();
    for await (const piece of textOf(path)) yield splitter.records(piece).map(toRow);
    splitter.end();
  }
  return stageRows(`${path}.rows`, "line", rows(), () =>
    columns.map(({ name, kinds }) => ({
      name,
      plainNumbers: !kinds.has("string"),
      types: (kinds.size === 1 && TYPES[String([...kinds])]) || ["string"],
    })),
  );
}

function quoteLongNumbers(_key: string, value: unknown): unknown {
  return isLosslessNumber(value) && value.value.length > 15 ? value.value : value;
}

/** Finds where each top-level object starts and ends, in text that comes in pieces. */
class Splitter {
  private line = 1;
  private startLine = 1;
  private depth = 0;
  private inString = false;
  private escaped = false;
  private inArray = false;
  private held = "";

  records(piece: string): { text: string; line: number }[] {
    const found: { text: string; line: number }[] = [];
    let start = 0;
    for (let at = 0; at < piece.length; at++) {
      const char = piece[at];
      if (char === "\n") {
        if (this.inString) throw malformed(`the record on line ${this.startLine} has a string that is never closed`);
        this.line++;
      } else if (this.inString) {
        this.inString = this.escaped || char !== '"';
        this.escaped = !this.escaped && char === "\\";
      } else if (this.depth === 0) {
        if (char === "{") [this.depth, this.startLine, start] = [1, this.line, at];
        else this.between(piece, at);
      } else if (char === '"') this.inString = true;
      else if (char === "{" || char === "[") {
        if (++this.depth > MAX_NESTING) {
          throw malformed(`the record on line ${this.startLine} nests more than ${MAX_NESTING} deep`);
        }
      } else if ((char === "}" || char === "]") && --this.depth === 0) {
        found.push({ text: this.held + piece.slice(start, at + 1), line: this.startLine });
        this.held = "";
      }
    }
    if (this.depth > 0) this.held += piece.slice(start);
    if (this.held.length <= MAX_RECORD_CHARACTERS) return found;
    throw malformed(`the record on line ${this.startLine} is longer than 16 MB, or is never closed`);
  }

  end(): void {
    if (this.depth > 0) throw malformed(`the record on line ${this.startLine} is never closed`);
    if (this.inArray) throw malformed(`it ends on line ${this.line}, before its array is closed`);
  }

  private between(piece: string, at: number): void {
    const char = piece.charAt(at);
    if (char === (this.inArray ? "]" : "[")) this.inArray = !this.inArray;
    else if (char !== "," && char.trim() !== "") {
      const text = piece.slice(at, at + 100).replace(/[\r\n].*/s, "");
      throw malformed(`line ${this.line} holds ${shown(text)} where a JSON object should start`);
    }
  }
}
