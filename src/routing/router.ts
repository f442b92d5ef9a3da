import type { Codec } from "../http/body/codec.js";
import type { Exchange, RequestHandler } from "../http/exchange.js";
import { isToken } from "../http/fields/syntax.js";
import { SCOPE } from "../http/internal-keys.js";
import type { ServerRequest } from "../http/request/request.js";
import { option, readOptions } from "../options/rules.js";
import { Dispatch } from "./dispatch.js";
import type { ErrorHandler, Filter, Handler, PathParams } from "./handler.js";
import { invalidPath, invalidRoute } from "./invalid-route.js";
import { Layout, type MountEntry } from "./layout.js";
import { parsePattern, parseRoutePath } from "./path-pattern.js";
import type { RequestPredicate } from "./predicates.js";
import type { RouteInfo } from "./route-info.js";

const ERROR_MIDDLEWARE =
  "A function (error, req, res, next) is not a filter; use router.error(Error, (error, req, res) => …)";

/** Routes that belong together. `routes` is called once, with a router of its own to add them to. */
export interface Service {
  /** Adds the service's routes, filters and error handlers to `router`. */
  routes(router: Router): void;
}

/** What `use` mounts. A function is called when the first request under the prefix arrives. */
export type Mountable = Router | Service | (() => Router | Service | Promise<Router | Service>);

/** What `new Router` takes. */
export interface RouterOptions {
  /**
   * With `"ignore"`, a route for `/a` also serves `/a/` and the reverse, unless that has a route of its own.
   * Default: as in the router that this is mounted in, and else `"strict"`.
   */
  trailingSlash?: "strict" | "ignore";
  /**
   * On its routes, its error handlers also get what the filters of the routers around it throw. This is for a
   * protocol whose clients need every error in its own form. Default: false.
   */
  catchOuterErrors?: boolean;
}

const rules = {
  catchOuterErrors: option.boolean(false),
  trailingSlash: option.custom<RouterOptions["trailingSlash"]>(
    undefined,
    '"strict" or "ignore"',
    (value) => value === "strict" || value === "ignore",
  ),
};

/** A route's handlers, in the order in which they run. */
type Handlers<Path extends string> = [Handler<PathParams<Path>>, ...Handler<PathParams<Path>>[]];

/**
 * Chooses the handler for a request. A path has literal segments, parameters (`{name}`, `:name`, or
 * `{name:pattern}` with a regular expression) and may end in `/*` or `/*name` for the rest. The most
 * specific route wins, in whatever order they were added.
 *
 * A pattern must match its whole segment, which it sees decoded. A path that is not valid percent-encoded
 * UTF-8 is a 400. The `/` of a mounted router matches its prefix with or without a slash.
 */
export class Router implements RequestHandler {
  readonly #layout = new Layout();

  /** Makes a router without routes. */
  constructor(options?: RouterOptions) {
    Object.assign(this.#layout, readOptions("", options, rules));
  }

  /** @internal A router for additions to `inner`, whose filters and error handlers still see its 404s. */
  static around(inner: Router): Router {
    const outer = new Router();
    outer.#layout.entries.push({
      prefix: parsePattern(""),
      target: outer.#adopt(inner),
      takesUnmatched: true,
    });
    return outer;
  }

  /** @internal Whether `handler` is a router that has a route with `neverShed()` for this request. */
  static neverSheds(handler: RequestHandler, req: ServerRequest): boolean {
    return #layout in handler && handler.#layout.table.isNeverShed(req);
  }

  /** Adds a route for GET, which serves HEAD too unless that has its own. */
  get<Path extends string>(path: Path, ...handlers: Handlers<Path>): this {
    return this.route("GET", path, ...handlers);
  }

  /** Adds a route for POST. */
  post<Path extends string>(path: Path, ...handlers: Handlers<Path>): this {
    return this.route("POST", path, ...handlers);
  }

  /** Adds a route for PUT. */
  put<Path extends string>(path: Path, ...handlers: Handlers<Path>): this {
    return this.route("PUT", path, ...handlers);
  }

  /** Adds a route for PATCH. */
  patch<Path extends string>(path: Path, ...handlers: Handlers<Path>): this {
    return this.route("PATCH", path, ...handlers);
  }

  /** Adds a route for DELETE. */
  delete<Path extends string>(path: Path, ...handlers: Handlers<Path>): this {
    return this.route("DELETE", path, ...handlers);
  }

  /** Adds a route for HEAD. */
  head<Path extends string>(path: Path, ...handlers: Handlers<Path>): this {
    return this.route("HEAD", path, ...handlers);
  }

  /** Adds a route for OPTIONS. */
  options<Path extends string>(path: Path, ...handlers: Handlers<Path>): this {
    return this.route("OPTIONS", path, ...handlers);
  }

  /** Adds a route for every method but CONNECT. */
  any<Path extends string>(path: Path, ...handlers: Handlers<Path>): this {
    return this.#addRoute(undefined, path, handlers as Handler<never>[]);
  }

  /** Adds a route for any method token, written as clients send it. `CONNECT` and `OPTIONS *` match `*`. */
  route<Path extends string>(method: string, path: Path, ...handlers: Handlers<Path>): this {
    if (typeof method !== "string" || !isToken(method))
      throw invalidRoute('A method must be a token such as "GET"');
    return this.#addRoute(method, path, handlers as Handler<never>[]);
  }

  /**
   * Handles the requests under this router's prefix that no route takes and that `accepts` picks. Unlike a
   * route for `/*`, it leaves the 404s and 405s of all others as they are.
   */
  fallback(accepts: RequestPredicate, handler: Handler): this {
    if (typeof accepts !== "function" || typeof handler !== "function") {
      throw invalidRoute("fallback() takes a function (req) that picks requests, and a handler");
    }
    this.#layout.entries.push({ method: undefined, path: parsePattern("/*"), handlers: [handler], accepts });
    return this.#changed();
  }

  /** Adds a filter around all routes of this router, and around its 404s and 405s. Filters run in order. */
  filter(filter: Filter): this {
    if (typeof filter !== "function") {
      throw invalidRoute(
        "filter() takes a function (req, res, next); to limit it to a path, add it to a router that is mounted with use(prefix, router)",
      );
    }
    if (filter.length === 4) throw invalidRoute(ERROR_MIDDLEWARE);
    this.#layout.filters.push(filter);
    return this.#changed();
  }

  /**
   * Adds codecs for `req.body.value()` and `res.sendValue()` to choose among, here and in mounted routers.
   * On a tie the earlier wins, and an inner router's before an outer one's. Without any: JSON and NDJSON.
   */
  codecs(...codecs: Codec<unknown, never>[]): this {
    if (!codecs.every((codec) => Array.isArray(codec?.mediaTypes) && codec.mediaTypes.length > 0))
      throw invalidRoute("codecs() takes objects with a list of mediaTypes, such as json()");
    this.#layout.codecs.push(...codecs);
    return this.#changed();
  }

  /**
   * Handles errors of a class and its subclasses. The innermost router is asked first, and within it the
   * most specific class. To change what an `HttpError` sends, 404 and 405 included, name that class.
   */
  error<E>(type: abstract new (...args: never[]) => E, handler: ErrorHandler<E>): this {
    if (typeof type !== "function" || typeof handler !== "function") {
      throw invalidRoute("error() takes a class and a function (error, req, res)");
    }
    this.#layout.errorHandlers.set(type.prototype, handler);
    return this.#changed();
  }

  /** Mounts a router or a service. Its filters and error handlers apply to it alone. */
  use(service: Mountable): this;
  /** Mounts a router or a service under a prefix, which may have parameters. */
  use(prefix: string, service: Mountable): this;
  use(first: string | Mountable, second?: Mountable): this {
    const prefix = parsePattern(typeof first === "string" ? first.replace(/\/$/, "") : "");
    const service = typeof first === "string" ? second : first;
    if (prefix.segments.at(-1)?.kind === "rest")
      throw invalidPath(prefix.text, "is a prefix, and needs no *");
    const isLazy = typeof service === "function" && service.length === 0;
    const entry: MountEntry = {
      prefix,
      target: isLazy ? this.#loader(service, () => entry) : this.#adopt(service),
    };
    this.#layout.entries.push(entry);
    return this.#changed();
  }

  /**
   * The routes of this router and of those mounted in it, in the order in which they were added; not
   * fallbacks, nor services that are yet to be made. It is the same array until something changes.
   */
  listRoutes(): readonly RouteInfo[] {
    return this.#layout.listing;
  }

  /** For protocols and tests: answers an exchange. Never throws. */
  handle(exchange: Exchange): void {
    const scope = exchange[SCOPE];
    if (scope.isOpen) this.#dispatch(exchange);
    else scope.open({ handle: () => this.#dispatch(exchange) });
  }

  #dispatch(exchange: Exchange): void {
    const { table } = this.#layout;
    const lazy = table.lazyMountFor(exchange.request.path);
    if (lazy === undefined) {
      new Dispatch(exchange, table).start();
      return;
    }
    const failing = (error: unknown): RequestHandler => ({
      handle: () => new Dispatch(exchange, table).startWithError(error, lazy.parent),
    });
    exchange[SCOPE].resumeAfter(lazy.load().then(() => this, failing));
  }

  #changed(): this {
    this.#layout.invalidate();
    return this;
  }

  #addRoute(method: string | undefined, given: string, handlers: Handler<never>[]): this {
    const path = parseRoutePath(given);
    if (handlers.length === 0 || handlers.some((handler) => typeof handler !== "function")) {
      throw invalidRoute(
        `The route "${given}" needs a handler: a function (req, res). It takes no options; for schemas, use validated() of "martlet/content"`,
      );
    }
    this.#layout.entries.push({ method, path, handlers: handlers as Handler[] });
    return this.#changed();
  }

  #adopt(service: unknown): Layout {
    const router = service instanceof Router ? service : new Router();
    if (router !== service) {
      if (typeof (service as Service | undefined)?.routes !== "function") {
        throw notMountable(service);
      }
      (service as Service).routes(router);
    }
    router.#layout.mountIn(this.#layout);
    return router.#layout;
  }

  /** Requests that arrive while the service is being made wait for it. After a failure, the next tries again. */
  #loader(make: () => unknown, entry: () => MountEntry): () => Promise<void> {
    let loading: Promise<void> | undefined;
    const load = async (): Promise<void> => {
      entry().target = this.#adopt(await make());
      this.#changed();
    };
    return () => {
      loading ??= load().finally(() => {
        loading = undefined;
      });
      return loading;
    };
  }
}

function notMountable(given: unknown): Error {
  if (typeof given === "function" && given.length === 4) return invalidRoute(ERROR_MIDDLEWARE);
  return invalidRoute(
    "use() takes a Router, a service such as grpc(), or a function that makes one; add middleware with filter(), and a handler such as webSocket() with get()",
  );
}
