import type { ServerResponse } from "../../../index.js";

/**
 * Sends what a route's method has returned, unless it has answered by itself. `takesResponse` says whether
 * it still can; if not, no value means 204.
 */
export function answer(result: unknown, res: ServerResponse, takesResponse: boolean): unknown {
  if (typeof (result as PromiseLike<unknown> | undefined)?.then === "function")
    return (result as PromiseLike<unknown>).then((value) => answer(value, res, takesResponse));
  if (res.headSent || result === res) return undefined;
  if (result === undefined) return takesResponse ? undefined : res.status(204).end();
  if (typeof result === "string" || result instanceof Uint8Array) return res.send(result);
  if (typeof (result as AsyncIterable<unknown> | null)?.[Symbol.asyncIterator] === "function")
    return res.streamValues(result as AsyncIterable<unknown>);
  return res.sendValue(result);
}
