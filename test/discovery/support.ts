import type { Found, FoundTable } from "../../core/sources/types.js";

export function tableOf({ tables, failed }: Found, name: string): FoundTable {
  const table = tables.find((it) => it.name === name);
  if (!table) throw new Error(`${name} was not found: ${JSON.stringify(failed)}`);
  return table;
}

export async function partitionsOf({ partitions }: FoundTable) {
  return typeof partitions === "function" ? partitions() : partitions;
}

export const kindsOf = ({ skipped }: Found) => Object.fromEntries(skipped.map(({ name, kind }) => [name, kind]));
