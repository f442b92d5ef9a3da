import { noteCopy, noteFetched } from "./decoded.js";
import { LazyRequest } from "./lazy-request.js";
import { LazyResponse } from "./lazy-response.js";
import { NativeRequest, NativeResponse } from "./native.js";

// Proxies leave `prototype` as it is, so `instanceof` holds for all objects and subclasses stay native.

const RequestProxy = new Proxy(NativeRequest, {
  construct: (target, args, newTarget) => Reflect.construct(target, withNativeInput(args), newTarget),
});

const ResponseProxy: typeof Response = new Proxy(NativeResponse, {
  construct: (target, args, newTarget) =>
    (newTarget === ResponseProxy ? LazyResponse.of(args[0], args[1]) : undefined) ??
    noteCopy(Reflect.construct(target, args, newTarget), args[1]),
  get: (target, key) => (key === "json" ? json : Reflect.get(target, key)),
});

let isReplaced = false;

/** Has `new Response()` make stand-ins where it can, and `new Request()` and `fetch()` take ours. */
export function replaceGlobals(): void {
  if (isReplaced) return;
  isReplaced = true;
  const fetchProxy = new Proxy(globalThis.fetch, {
    apply: (target, self, args) => {
      const result = Reflect.apply(target, self, withNativeInput(args));
      // A test may have put anything in the place of fetch.
      return result instanceof Promise ? result.then(noteFetched) : result;
    },
  });
  Object.assign(globalThis, { Request: RequestProxy, Response: ResponseProxy, fetch: fetchProxy });
  // Programs compare `constructor` with the global, of native objects and of stand-ins alike.
  NativeRequest.prototype.constructor = RequestProxy;
  NativeResponse.prototype.constructor = ResponseProxy;
}

function withNativeInput(args: unknown[]): unknown[] {
  return args[0] instanceof LazyRequest ? args.with(0, LazyRequest.nativeOf(args[0])) : args;
}

function json(value: unknown, init?: ResponseInit): LazyResponse | Response {
  const text: string | undefined = JSON.stringify(value);
  const response = text === undefined ? undefined : LazyResponse.of(text, init, "application/json");
  return response ?? NativeResponse.json(value, init);
}
