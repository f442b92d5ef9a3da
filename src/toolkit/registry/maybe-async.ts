/** A service without an async factory is made without a promise, which is what lets `get` be sync. */
export type MaybeAsync<T> = T | Promise<T>;

export function then<T, U>(value: MaybeAsync<T>, next: (value: T) => MaybeAsync<U>): MaybeAsync<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** One after the other, so that services start in the same order every time. */
export function mapInOrder<T, U>(
  items: readonly T[],
  map: (item: T) => MaybeAsync<U>,
  results: U[] = [],
): MaybeAsync<U[]> {
  while (results.length < items.length) {
    const result = map(items[results.length]);
    if (result instanceof Promise) return result.then((value) => mapInOrder(items, map, [...results, value]));
    results.push(result);
  }
  return results;
}

/** `try` and `catch`, for work that may throw or reject. */
export function attempt<T>(work: () => MaybeAsync<T>, onError: (error: unknown) => T): MaybeAsync<T> {
  try {
    const result = work();
    return result instanceof Promise ? result.catch(onError) : result;
  } catch (error) {
    return onError(error);
  }
}
