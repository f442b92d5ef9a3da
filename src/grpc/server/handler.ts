import type { Decoded, Encodable, MethodsOf, ServiceDescription } from "../method.js";
import type { ServerCall } from "./call.js";

type Awaitable<T> = T | PromiseLike<T>;
type Stream<T> = Awaitable<AsyncIterable<T> | Iterable<T>>;

type HandlerFor<Kind, Request, Response> = Kind extends "unary"
  ? (request: Request, call: ServerCall) => Awaitable<Response>
  : Kind extends "server_streaming"
    ? (request: Request, call: ServerCall) => Stream<Response>
    : Kind extends "client_streaming"
      ? (requests: AsyncIterable<Request>, call: ServerCall) => Awaitable<Response>
      : (requests: AsyncIterable<Request>, call: ServerCall) => Stream<Response>;

/** A handler for each method of a service. A method without one is UNIMPLEMENTED. */
export type ServiceHandlers<S extends ServiceDescription> = {
  -readonly [Key in keyof MethodsOf<S>]?: MethodsOf<S>[Key] extends {
    kind: infer Kind;
    request: infer Request;
    response: infer Response;
  }
    ? HandlerFor<Kind, Decoded<Request>, Encodable<Response>>
    : never;
};

/**
 * Runs around a handler, and returns what `next` gives or something in its place. The request and the
 * response are messages, or iterables of them where `call.method.kind` says so. `next` passes the request
 * on unless it is given another. A response stream runs after `next` has resolved; `call.onFinish` sees its end.
 */
export type ServerInterceptor<Request = unknown> = (
  request: Request,
  call: ServerCall,
  next: (request?: Request) => Promise<unknown>,
) => unknown;

/** A handler of any kind, with or without its interceptors. */
export type Invoke = (request: unknown, call: ServerCall) => unknown;

/** `handler` inside `interceptors`, of which the first is the outermost. */
export function intercepted(handler: Invoke, interceptors: readonly ServerInterceptor[]): Invoke {
  return interceptors.reduceRight<Invoke>(
    (inner, interceptor) => (request, call) =>
      interceptor(request, call, (passed = request) => {
        const response = (async () => inner(passed, call))();
        // An interceptor that drops the promise must not end the process.
        response.catch(() => {});
        return response;
      }),
    handler,
  );
}
