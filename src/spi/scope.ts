import { SCOPE } from "../http/internal-keys.js";
import type { ServerRequest } from "../http/request/request.js";

/** The owner of a request, for a protocol that calls a program's code on its behalf, as gRPC does. */
export interface RequestScope {
  /** Calls `code` in the request's async context, whoever is calling. */
  run<Result>(code: () => Result): Result;
  /** Calls a handler in the current async context, which then is the request's for all that runs later. */
  step<Result>(handler: () => Result): Result;
  /** Tells monitoring tools of a failure. The caller answers it. */
  report(error: unknown): void;
}

/** The scope that `req` runs in. */
export function scopeOf(req: ServerRequest<unknown>): RequestScope {
  return req[SCOPE];
}
