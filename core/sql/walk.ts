import type { Node } from "./tree.js";

const isNode = (value: object): value is Node => "tag" in value;
/** These fields hold no nodes. What a name is bound to, its `variable`, is compared by identity, so it is never copied. */
const isOpaque = (key: string) => key === "variable" || key === "type" || key === "comments";

/** Visits every node, parents first. Returning false skips a node's children. */
export function visit(tree: unknown, see: (node: Node) => unknown): void {
  if (typeof tree !== "object" || tree === null) return;
  if (isNode(tree) && see(tree) === false) return;
  if (Array.isArray(tree)) for (const child of tree) visit(child, see);
  else for (const key in tree) if (!isOpaque(key)) visit((tree as Record<string, unknown>)[key], see);
}

/** A copy in which `change` replaces nodes, parents first. Where it returns nothing, the children are tried. */
export function replace<T>(tree: T, change: (node: Node) => Node | undefined): T {
  if (typeof tree !== "object" || tree === null) return tree;
  return ((isNode(tree) && change(tree)) || replaceChildren(tree, change)) as T;
}

export function replaceChildren<T extends object>(tree: T, change: (node: Node) => Node | undefined): T {
  if (Array.isArray(tree)) return tree.map((child) => replace(child, change)) as T;
  const entries = Object.entries(tree).map(([key, child]) => [key, isOpaque(key) ? child : replace(child, change)]);
  return Object.fromEntries(entries);
}

export function find<K extends Node["tag"]>(tree: unknown, ...kinds: K[]): (Node & { tag: K })[] {
  const found: Node[] = [];
  visit(tree, (node) => void (kinds.includes(node.tag as K) && found.push(node)));
  return found as (Node & { tag: K })[];
}

export function has(tree: unknown, ...kinds: Node["tag"][]): boolean {
  let found = false;
  visit(tree, (node) => {
    found ||= kinds.includes(node.tag);
    return !found;
  });
  return found;
}

/** Computes once for each object. */
export function memoized<K extends object, V>(compute: (key: K) => V): (key: K) => V {
  const known = new WeakMap<K, V>();
  return (key) => (known.has(key) ? known : known.set(key, compute(key))).get(key) as V;
}

export function same(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object" || !a || !b) return false;
  const [x, y] = [a, b] as [Record<string, unknown>, Record<string, unknown>];
  return Object.keys({ ...x, ...y }).every((key) =>
    key === "variable" ? x.variable === y.variable : same(x[key], y[key]),
  );
}
