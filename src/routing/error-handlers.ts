import { HttpError } from "../http/http-error.js";
import type { ErrorHandler } from "./handler.js";
import type { Mount } from "./route.js";

/**
 * The mount's handler for the most specific class of `error`. An `HttpError` is an answer already, so a
 * catch-all for `Error` does not turn a 404 into something else.
 */
export function errorHandlerFor(mount: Mount, error: unknown): ErrorHandler<unknown> | undefined {
  if (typeof error !== "object" || error === null) return undefined;
  for (
    let prototype = Object.getPrototypeOf(error);
    prototype !== null;
    prototype = Object.getPrototypeOf(prototype)
  ) {
    const handler = mount.errorHandlers.get(prototype);
    if (handler !== undefined || prototype === HttpError.prototype)
      return handler as ErrorHandler<unknown> | undefined;
  }
  return undefined;
}
