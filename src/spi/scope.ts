import { SCOPE } from "../http/internal-keys.js";
import type { ServerRequest } from "../http/request/request.js";

/** The owner of a request, for a protocol that calls a program's code on its behalf, as gRPC does. */
export interface RequestScope {
  /** Calls `code` in the request's async context, whoever is calling. */
  run<Result>(code: () => Result): Result;
  /** Calls a handler in the current async context, and keeps that as the request's for all later code. */
  step<Result>(handler: () => Result): Result;
  /** Publishes a failure on the channel `martlet.request.error`. Answering the client is left to the caller. */
  reportError(error: unknown): void;
  /** Publishes a failure and answers it, as one that no error handler has taken. */
  fail(error: unknown): void;
}

/** The scope that `req` runs in, through which a protocol calls a program's code in the request's async context. */
export function scopeOf(req: ServerRequest<unknown>): RequestScope {
  return req[SCOPE];
}
