import { decimalOf } from "../../formats/schema.js";

const INTEGERS = ["byte", "short", "integer", "long"];

/** Whether Delta's type widening lets a table of the one type hold files of the other. */
export function canWiden(from: string, to: string): boolean {
  const rank = INTEGERS.indexOf(from);
  const wide = decimalOf(to);
  if (from === to) return false;
  if (to === "double") return from === "float" || (rank >= 0 && from !== "long");
  if (!wide) return rank >= 0 && INTEGERS.indexOf(to) > rank;
  const narrow = rank >= 0 ? { precision: from === "long" ? 20 : 10, scale: 0 } : decimalOf(from);
  return !!narrow && wide.scale >= narrow.scale && wide.precision - wide.scale >= narrow.precision - narrow.scale;
}

/** Parquet stores the three narrowest integers alike, so readers need no feature for a widening among them. */
export function needsFeature(to: string): boolean {
  return to !== "short" && to !== "integer";
}

/** The narrowest type that holds both, if there is one. */
export function widest(a: string, b: string): string | undefined {
  const candidates = [a, b, "double"];
  const [first, second] = [decimalOf(a), decimalOf(b)];
  if (first && second) {
    const scale = Math.max(first.scale, second.scale);
    const precision = scale + Math.max(first.precision - first.scale, second.precision - second.scale);
    if (precision <= 38) candidates.push(`decimal(${precision},${scale})`);
  }
  return candidates.find((type) => [a, b].every((from) => from === type || canWiden(from, type)));
}
