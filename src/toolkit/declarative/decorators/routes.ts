import type { Schemas, ValidatedInput } from "../../../features/content/index.js";
import type {
  ErrorHandler,
  Handler,
  Next,
  PathParams,
  ServerRequest,
  ServerResponse,
} from "../../../index.js";
import { declaring, misuse } from "../declaration.js";

type MethodDecorator<Method> = (method: Method, context: ClassMethodDecoratorContext) => void;

type ValidatedMethod<S extends Schemas, Path extends string> = (
  input: ValidatedInput<S>,
  req: ServerRequest<PathParams<Path>>,
  res: ServerResponse,
  next: Next,
) => unknown;

/**
 * Makes a method a route. It answers through `res`, or by returning a value.
 *
 * The method gets `(req, res, next)`, behind the validated input if the route has schemas. What it returns is
 * sent as follows:
 *
 * - A string, bytes, a `Blob`, a `Response` or a byte stream is the content.
 * - Another async iterable goes to `res.streamValues`. Its first item tells what it holds, so the head waits
 *   for that, unless `Accept` or `@Produces` names `text/event-stream`.
 * - A `Set` or an iterator becomes an array. A `Map` becomes an object, or pairs if its keys do not fit one.
 * - Any other value goes to `res.sendValue`.
 * - Nothing is a 204, unless the method declares `res` and so may answer later.
 *
 * A method's `@Header`, `@Consumes` or `@Produces` replaces that of its class.
 */
export interface RouteDecorator {
  /** The method gets `(req, res, next)`. Default path: the endpoint's prefix itself. */
  <Path extends string = "/">(path?: Path): MethodDecorator<Handler<PathParams<Path>>>;
  /** The method gets `(input, req, res, next)`, with what the schemas have made of the request. */
  <Path extends string, S extends Schemas>(path: Path, schemas: S): MethodDecorator<ValidatedMethod<S, Path>>;
}

/** Makes the decorator for another HTTP method: `const Query = routeDecorator("QUERY")`. */
export function routeDecorator(method: string): RouteDecorator {
  return (path: string = "/", schemas?: Schemas) => {
    const name = `@${method[0]}${method.slice(1).toLowerCase()}`;
    if (typeof path !== "string") throw misuse(`Write ${name}(), or ${name}("/path")`);
    return declaring(name, ["method"], { kind: "route", method, path, schemas });
  };
}

/** A route for GET, which serves HEAD too unless that has its own. */
export const Get = routeDecorator("GET");
/** A route for POST. */
export const Post = routeDecorator("POST");
/** A route for PUT. */
export const Put = routeDecorator("PUT");
/** A route for PATCH. */
export const Patch = routeDecorator("PATCH");
/** A route for DELETE. */
export const Delete = routeDecorator("DELETE");
/** A route for HEAD. */
export const Head = routeDecorator("HEAD");
/** A route for OPTIONS. */
export const Options = routeDecorator("OPTIONS");

/** Makes a method the handler for errors of a class, in the routes of its endpoint. */
export function Catch<E>(type: abstract new (...args: never[]) => E): MethodDecorator<ErrorHandler<E>> {
  return declaring("@Catch", ["method"], { kind: "catch", type });
}
