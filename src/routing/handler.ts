import type { Params, ServerRequest } from "../http/request/request.js";
import type { ServerResponse } from "../http/response/response.js";

/**
 * Runs what comes next. It throws or rejects if that does, and gives a promise only if that is async.
 *
 * Calling it with an `Error` counts as throwing that, and any other argument is ignored.
 */
export type Next = () => void | Promise<void>;

/**
 * Answers a request, or passes it on with `next`: to the route's next handler, and after its last to the
 * next route that matches. What it returns is only awaited, never sent.
 */
export type Handler<P = Params> = (req: ServerRequest<P>, res: ServerResponse, next: Next) => unknown;

/** Runs around the handlers: it returns or awaits `next()`, or answers by itself. */
export type Filter = Handler;

/** Answers a request whose handler failed with `error`. What it throws goes to the outer routers. */
export type ErrorHandler<E> = (error: E, req: ServerRequest, res: ServerResponse) => unknown;

type SegmentName<Segment extends string> = Segment extends `{${infer Name}:${string}`
  ? Name
  : Segment extends `{${infer Name}}` | `:${infer Name}`
    ? Name
    : Segment extends `*${infer Name}`
      ? Name extends ""
        ? "*"
        : Name
      : never;

type ParamNames<Path extends string> = Path extends `${infer Segment}/${infer Rest}`
  ? SegmentName<Segment> | ParamNames<Rest>
  : SegmentName<Path>;

/** The parameters of a route's path: `PathParams<"/users/{id}">` is `{ id: string }`. */
export type PathParams<Path extends string> = string extends Path
  ? Params
  : { readonly [Name in ParamNames<Path>]: string };
