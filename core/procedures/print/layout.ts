export const WIDTH = 120;
const INDENT = "    ";
const OPERATORS = [/^ (if|else) /, /^ or /, /^ and /, /^ (==|!=|<=?|>=?) /, /^ \| /, /^ & /, /^ [+-] /, /^ [*/%] /];
const STRING = /"""[\s\S]*?"""|"(?:[^"\\]|\\.)*"/y;

/** A Python string literal. */
export function quote(value: string): string {
  return JSON.stringify(value).replace(
    /[\x7f-\xa0\u2028\u2029\u202a-\u202e\u2066-\u2069]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export const indented = (lines: readonly string[]): string[] => lines.map((line) => line && INDENT + line);

/** Breaks text at spaces, or anywhere in a word that is too long by itself. */
export function wrapped(value: string, width: number): string[] {
  return value.match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S{${width}}`, "gu")) ?? [""];
}

/** The places in the code that are outside strings and brackets, and its outermost pairs of brackets. */
function outerLevel(code: string): { open: number[]; pairs: [number, number][] } {
  const result = { open: [] as number[], pairs: [] as [number, number][] };
  for (let [at, depth, start] = [0, 0, 0]; at < code.length; at++) {
    const char = code.charAt(at);
    if (char === '"') {
      STRING.lastIndex = at;
      at += (STRING.exec(code)?.[0].length ?? 1) - 1;
    } else if ("([{".includes(char)) {
      if (depth++ === 0) start = at;
    } else if (")]}".includes(char)) {
      if (--depth === 0) result.pairs.push([start, at]);
    } else if (depth === 0) result.open.push(at);
  }
  return result;
}

const cutAt = (code: string, places: number[]) =>
  [0, ...places].map((start, index) => code.slice(start, places[index]).trim());
const fits = (code: string, room: number) => code.length <= room && !code.includes("\n");

function breaks(code: string): number[] {
  const { open } = outerLevel(code);
  for (const operator of OPERATORS) {
    const places = open.filter((at) => operator.test(code.slice(at, at + 6)));
    if (places.length > 0) return places;
  }
  const links = open.filter((at) => code.startsWith(").", at - 1));
  return links.length > 1 || (links.length === 1 && !code.includes("\n") && code.startsWith("spark.")) ? links : [];
}

/** Lays out code that stands inside brackets. */
function split(code: string, room: number): string[] {
  if (fits(code, room)) return [code];
  const places = breaks(code);
  if (places.length > 0) return cutAt(code, places).flatMap((piece) => split(piece, room));
  if (code.startsWith('"""')) return code.split("\n");
  const [, head = "", value, tail = ""] = /^((?:\w+=)?)"((?:[^"\\]|\\.)*)"(,?)$/.exec(code) ?? [];
  if (value === undefined) return splitBracket(code, room);
  const chunks = value.match(
    new RegExp(`(?:[^\\\\]|\\\\u....|\\\\.){1,${Math.max(20, (room - head.length) >> 1)}}(?:[^\\\\ ]{0,20} )?`, "gu"),
  ) ?? [""];
  return chunks.map((chunk, index) => `${index === 0 ? head : ""}"${chunk}"${index === chunks.length - 1 ? tail : ""}`);
}

function splitBracket(code: string, room: number): string[] {
  const [pair] = outerLevel(code).pairs.toSorted((a, b) => b[1] - b[0] - (a[1] - a[0]));
  if (!pair || pair[1] === pair[0] + 1) return [code];
  const [head, inside, tail] = [code.slice(0, pair[0] + 1), code.slice(pair[0] + 1, pair[1]), code.slice(pair[1])];
  const commas = outerLevel(inside)
    .open.filter((at) => inside[at] === ",")
    .map((at) => at + 1);
  const items = commas.length > 0 ? cutAt(`${inside},`, commas) : [inside];
  return [
    head,
    ...indented(items.flatMap((item) => split(item, room - INDENT.length))),
    ...(tail.length > room
      ? splitBracket(tail.slice(1), room).map((line, index) => (index ? line : tail.charAt(0) + line))
      : [tail]),
  ];
}

/** One statement as lines that fit, at a depth of indentation. */
export function layout(statement: string, depth: number): string[] {
  const room = WIDTH - depth * INDENT.length;
  if (fits(statement, room)) return [statement];
  const [, head = "", body = "", tail = ""] =
    /^((?:if|elif|while|return|for \w+ in) |[\w.]+(?:: [\w |]+)? [-+*]?= )?([\s\S]*?)(:?)$/.exec(statement) ?? [];
  const enclose = breaks(body).length > 0 || body.startsWith('"');
  if (!enclose || statement.startsWith("def ")) return splitBracket(statement, room);
  return [`${head}(`, ...indented(split(body, room - INDENT.length)), `)${tail}`];
}
