import { setImmediate as nextTurn } from "node:timers/promises";
import type { Cursor, Outcome, Row } from "./driver.js";
import { ignore } from "./errors.js";
import type { DbCall } from "./interceptor.js";

/** Rows fetched at a time: few enough to hold, and enough to spread the cost of a round trip. */
const BATCH_ROWS = 256;

/**
 * Gives a cursor's rows in batches. `around` runs the interceptors, to which the whole stream is one call:
 * it stays pending while the reader, who is outside them, pulls.
 */
export async function* streamBatches(
  around: (last: (call: DbCall) => Promise<Outcome>) => Promise<Outcome>,
  open: (call: DbCall) => Promise<Cursor>,
): AsyncGenerator<readonly Row[], void> {
  const opened = deferred<Cursor>();
  const ended = deferred<Outcome>();
  let isDecided = false;
  const outcome = around(async (call) => {
    // An interceptor may try again, or may have given up. Neither gets a second cursor or leaks this one.
    if (isDecided) return ended.promise;
    const cursor = await open(call);
    if (isDecided) await cursor.close();
    isDecided = true;
    opened.resolve(cursor);
    return ended.promise;
  });
  const source = await Promise.race([opened.promise, outcome]).catch((error) => {
    isDecided = true;
    ended.resolve({ rows: [], count: 0 });
    throw error;
  });
  isDecided = true;
  if ("rows" in source) {
    ended.resolve(source);
    return yield source.rows;
  }

  let count = 0;
  let failure: { error: unknown } | undefined;
  const fail = (error: unknown): void => {
    failure ??= { error };
  };
  outcome.catch(fail);
  try {
    while (failure === undefined) {
      const rows = await source.read(BATCH_ROWS);
      if (rows.length === 0) break;
      count += rows.length;
      yield rows;
      // An embedded database never waits for I/O, so a long stream would keep everyone else out.
      if (rows.length === BATCH_ROWS) await nextTurn();
    }
  } catch (error) {
    fail(error);
  } finally {
    await source.close().catch(fail);
    if (failure === undefined) ended.resolve({ rows: [], count });
    else ended.reject(failure.error);
    await outcome;
  }
  if (failure !== undefined) throw failure.error;
}

function deferred<T>(): { promise: Promise<T>; resolve(value: T): void; reject(error: unknown): void } {
  let resolve: (value: T) => void = ignore;
  let reject: (error: unknown) => void = ignore;
  const promise = new Promise<T>((...settlers) => {
    [resolve, reject] = settlers;
  });
  return { promise, resolve, reject };
}
