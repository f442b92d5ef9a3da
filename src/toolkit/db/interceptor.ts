import type { Outcome } from "./driver.js";
import type { Params } from "./parameters.js";

/** One run of a statement, as an interceptor sees it. */
export interface DbCall {
  /** `"sqlite"`, `"postgresql"` or `"mongodb"`. */
  readonly system: string;
  /** The method that was called. */
  readonly kind: "one" | "all" | "stream" | "execute" | "script";
  /** That of a named statement. */
  readonly name: string | undefined;
  readonly text: string;
  readonly params: Params | undefined;
  readonly inTransaction: boolean;
}

/**
 * Runs around every statement, and the wait for its connection. `next` may be given a call with another
 * `text` or other `params`. For a stream it settles when the stream ends, with a count and no rows.
 */
export type DbInterceptor = (call: DbCall, next: (call?: DbCall) => Promise<Outcome>) => Promise<Outcome>;

/** The first interceptor is outermost. */
export function intercept(
  interceptors: readonly DbInterceptor[],
  first: DbCall,
  last: (call: DbCall) => Promise<Outcome>,
): Promise<Outcome> {
  const step = async (i: number, call: DbCall): Promise<Outcome> => {
    if (i === interceptors.length) return last(call);
    const outcome = await interceptors[i](call, (changed = call) => step(i + 1, changed));
    if (outcome?.rows === undefined) throw new TypeError("An interceptor must return what next() gives");
    return outcome;
  };
  return step(0, first);
}
