import type { ExchangeFault } from "../../http/client-exchange.js";
import { RequestError } from "./request-error.js";

/** How often a request is sent again that a server has declined without acting on it. */
const MAX_REFUSALS = 3;

/** Decides whether a request is sent again after a fault, before its response has begun. */
export class Retries {
  #refusals = 0;
  #losses = 0;

  /** Counts the fault. Only an idempotent request is repeated when the server may have acted on it, and once. */
  allows(fault: ExchangeFault, isIdempotent: boolean): boolean {
    switch (fault) {
      case "displaced":
        // Each of these means that other requests were served, so they cannot go on for ever.
        return true;
      case "refused":
        return this.#refusals++ < MAX_REFUSALS;
      case "stale":
      case "lost":
        return isIdempotent && this.#losses++ === 0;
      default:
        return false;
    }
  }
}

/** Whether the server has certainly not acted on the attempt that ended with `fault`. */
export function isUnprocessed(fault: ExchangeFault): boolean {
  return fault === "refused" || fault === "displaced" || fault === "oversized";
}

/** The error for a fault after which the request is not sent again. */
export function faultError(
  fault: ExchangeFault,
  cause: Error | undefined,
  server: string,
  mayHaveBeenProcessed: boolean,
): RequestError {
  const error = (code: string, message: string): RequestError =>
    new RequestError(
      code,
      cause === undefined ? message : `${message}: ${cause.message}`,
      mayHaveBeenProcessed,
      cause,
    );
  if (fault === "malformed") return error("ERR_BAD_RESPONSE", `The response of ${server} cannot be used`);
  if (fault === "oversized")
    return error("ERR_HEAD_TOO_LARGE", `The request's headers exceed the limit of ${server}`);
  if (isUnprocessed(fault)) return error("ERR_REQUEST_REFUSED", `${server} declined the request`);
  return error("ERR_CONNECTION_LOST", `${server} broke off before the response was complete`);
}
