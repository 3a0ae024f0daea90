/** Maps with up to `limit` calls under way, and yields the results in order. */
export async function* mapAhead<T, R>(
  items: AsyncIterable<T> | Iterable<T>,
  limit: number,
  map: (item: T) => Promise<R>,
): AsyncGenerator<R> {
  const running: Promise<R>[] = [];
  try {
    for await (const item of items) {
      const result = map(item);
      result.catch(() => {});
      running.push(result);
      if (running.length >= limit) yield await (running.shift() as Promise<R>);
    }
    for (let next = running.shift(); next; next = running.shift()) yield await next;
  } finally {
    await Promise.allSettled(running);
  }
}

/** Joins streams in order, with the first item of up to `limit` of them already on its way. */
export async function* concatAhead<T>(streams: Iterable<AsyncIterable<T>>, limit: number): AsyncGenerator<T> {
  const begin = async (stream: AsyncIterable<T>) => {
    const iterator = stream[Symbol.asyncIterator]();
    return { iterator, first: await iterator.next() };
  };
  for await (const { iterator, first } of mapAhead(streams, limit, begin)) {
    if (first.done) continue;
    yield first.value;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
}

/** Regroups batches into ones of `size()` items, and a last one of the rest. */
export async function* rebatch<T>(batches: AsyncIterable<readonly T[]>, size: () => number): AsyncGenerator<T[]> {
  let pending: T[] = [];
  for await (const batch of batches) {
    let wanted = size();
    for (const item of batch) {
      if (pending.push(item) < wanted) continue;
      yield pending;
      pending = [];
      wanted = size();
    }
  }
  if (pending.length > 0) yield pending;
}

export async function* oneByOne<T>(batches: AsyncIterable<T[]>): AsyncGenerator<T> {
  for await (const batch of batches) for (const item of batch) yield item;
}

export async function gather<T>(batches: AsyncIterable<T[]>): Promise<T[]> {
  const all: T[][] = [];
  for await (const batch of batches) all.push(batch);
  return all.flat();
}
