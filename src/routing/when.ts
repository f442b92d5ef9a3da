import type { Params, ServerRequest } from "../http/request/request.js";
import type { Handler } from "./handler.js";
import { invalidRoute } from "./invalid-route.js";
import { headersOf, holds, type RequestPredicate } from "./predicates.js";

const branches = new WeakMap<object, readonly Handler[]>();

/**
 * A handler or filter that runs `handler` if `predicate` holds, and else `otherwise`. Without that, the
 * request goes on to the route's next handler, and after its last to the next route that matches.
 */
export function when<P = Params>(
  predicate: RequestPredicate,
  handler: Handler<P>,
  otherwise: Handler<P> = (_req, _res, next) => next(),
): Handler<P> {
  const headers = headersOf([predicate]);
  if (typeof handler !== "function" || typeof otherwise !== "function")
    throw invalidRoute("when() takes a predicate and one or two handlers");
  const choose: Handler<P> = (req, res, next) => {
    if (!res.headSent) for (const name of headers) res.vary(name);
    return (holds(predicate, req as ServerRequest) ? handler : otherwise)(req, res, next);
  };
  branches.set(choose, [handler, otherwise] as Handler[]);
  return choose;
}

/** `handler`, followed by the handlers that it chooses among if `when` made it. */
export function withBranches(handler: Handler): Handler[] {
  return [handler, ...(branches.get(handler) ?? []).flatMap(withBranches)];
}
