import { MediaType } from "../http/fields/media-type.js";
import type { ServerRequest } from "../http/request/request.js";
import { invalidRoute } from "./invalid-route.js";

/** A test of a request, for `when` and `router.fallback`. Any function `(req) => boolean` is one. */
export interface RequestPredicate {
  (req: ServerRequest): boolean;
  /** The request headers that it looks at, which `when` names in `Vary`. */
  readonly headers?: readonly string[];
}

/** What a value must be: equal to a string, matched by a regular expression, or passed by a function. */
export type ValueTest = string | RegExp | ((value: string) => boolean);

/** The request has one of these methods. `"GET"` covers HEAD too, as it does for a route. */
export function hasMethod(...methods: string[]): RequestPredicate {
  const all = methods.includes("GET") ? [...methods, "HEAD"] : methods;
  return (req) => all.includes(req.method);
}

/** The header is there and, if `test` is given, one of its lines passes. */
export function hasHeader(name: string, test?: ValueTest): RequestPredicate {
  const passes = toFunction(test);
  return reading([name], (req) => req.headers.all(name).some(passes));
}

/** The query parameter is there and, if `test` is given, one of its values passes. */
export function hasQuery(name: string, test?: ValueTest): RequestPredicate {
  const passes = toFunction(test);
  return (req) => req.query.all(name).some(passes);
}

/** The cookie is there and, if `test` is given, one of its values passes. */
export function hasCookie(name: string, test?: ValueTest): RequestPredicate {
  const passes = toFunction(test);
  return reading(["cookie"], (req) => req.cookies.all(name).some(passes));
}

/** `Accept` allows one of these media types. A request without that header allows all. */
export function accepts(...types: string[]): RequestPredicate {
  types.forEach(MediaType.of);
  return reading(["accept"], (req) => req.headers.bestAccepted(types) !== undefined);
}

/** `Content-Type` is one of these types, or falls under a range such as `text/*` or `application/*+json`. */
export function hasContentType(...ranges: string[]): RequestPredicate {
  ranges.forEach(MediaType.of);
  return (req) => ranges.some((range) => req.headers.contentType?.matches(range));
}

/** All of `predicates` hold. */
export function and(...predicates: RequestPredicate[]): RequestPredicate {
  return reading(headersOf(predicates), (req) => predicates.every((each) => holds(each, req)));
}

/** At least one of `predicates` holds. */
export function or(...predicates: RequestPredicate[]): RequestPredicate {
  return reading(headersOf(predicates), (req) => predicates.some((each) => holds(each, req)));
}

/** `predicate` does not hold. */
export function not(predicate: RequestPredicate): RequestPredicate {
  return reading(headersOf([predicate]), (req) => !holds(predicate, req));
}

export function holds(predicate: RequestPredicate, req: ServerRequest): boolean {
  return verdict(predicate(req));
}

export function headersOf(predicates: readonly RequestPredicate[]): string[] {
  if (predicates.some((predicate) => typeof predicate !== "function"))
    throw invalidRoute('A predicate is a function (req), such as hasHeader("x-beta")');
  return predicates.flatMap(({ headers }) => headers ?? []);
}

function reading(headers: readonly string[], test: (req: ServerRequest) => boolean): RequestPredicate {
  return Object.assign(test, { headers });
}

function toFunction(test: ValueTest | undefined): (value: string) => boolean {
  if (test === undefined) return () => true;
  if (typeof test === "string") return (value) => value === test;
  // Unlike `test`, `search` does not go on from where a global pattern last matched.
  if (test instanceof RegExp) return (value) => value.search(test) !== -1;
  if (typeof test === "function") return (value) => verdict(test(value));
  throw invalidRoute("A value is tested by a string, a regular expression or a function");
}

/** A promise is truthy, so an async test would let every request through. */
function verdict(result: unknown): boolean {
  if (!(result instanceof Promise)) return Boolean(result);
  result.catch(() => {});
  throw invalidRoute("A predicate cannot be async; await in a filter, and test what that has found");
}
