import { LakeshiftError } from "../base/errors.js";

const MAX_EMPTY_PAGES = 1000;

export interface Page<T> {
  items: readonly T[] | null | undefined;
  next: string | null | undefined;
}

/** Every item of a paged list. A page can be empty and still have a token, so only a missing token ends it. */
export async function allPages<T>(subject: string, fetchPage: (token?: string) => Promise<Page<T>>): Promise<T[]> {
  const all: T[] = [];
  const seen = new Set<string>();
  let emptyPages = 0;
  for (let token: string | undefined; ; ) {
    const { items, next } = await fetchPage(token);
    for (const item of items ?? []) all.push(item);
    if (!next) return all;
    emptyPages = items?.length ? 0 : emptyPages + 1;
    if (seen.has(next) || emptyPages > MAX_EMPTY_PAGES) {
      throw new LakeshiftError({
        code: "CATALOG_PAGING",
        subject,
        reason: "the catalog keeps offering another page without getting further, so the list cannot be proven whole",
        next: "Run again. If it persists, check any proxy in front of the catalog.",
      });
    }
    seen.add(next);
    token = next;
  }
}
