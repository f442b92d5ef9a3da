import type { ServerRequest } from "../http/request/request.js";
import { decodeSegment, isEncoded } from "../http/url/percent-encoding.js";
import type { Handler } from "./handler.js";
import { LiteralPaths } from "./literal-paths.js";
import { NEVER_SHED } from "./never-shed.js";
import { namesIn, type PathPattern, type Segment, toggleTrailingSlash } from "./path-pattern.js";
import { type Chooser, PathTree } from "./path-tree.js";
import { holds, type RequestPredicate } from "./predicates.js";
import { type Mount, Route, routeFor } from "./route.js";

/** A service that is made when the first request under its prefix arrives. */
export interface LazyMount {
  /** The router that it is mounted in, which answers if it cannot be made. */
  readonly parent: Mount;
  load(): Promise<void>;
}

const EVERYTHING_BELOW: Segment = { kind: "rest", name: "*" };
const FIRST = { choose: <T>(entries: readonly T[]): T => entries[0] };

/** All routes of a router and of those mounted in it, ready for matching. */
export class RouteTable {
  #outermost: Route;
  /** Paths without parameters or escapes, which one look-up finds. */
  readonly #exact = new LiteralPaths<readonly Route[]>();
  readonly #routes = new PathTree<Route>();
  readonly #prefixes = new PathTree<Route>();
  readonly #fallbacks = new PathTree<Route>();
  readonly #fallbackTests = new Map<Route, RequestPredicate>();
  readonly #otherSpellings: { path: PathPattern; route: Route }[] = [];
  #lazyMounts: PathTree<LazyMount> | undefined;
  #hasNeverShed = false;

  constructor(root: Mount) {
    this.#outermost = new Route(undefined, undefined, [], root, []);
  }

  addRoute(method: string | undefined, path: PathPattern, mount: Mount, handlers: readonly Handler[]): void {
    this.#add(path, new Route(method, path.text, namesIn(path.segments), mount, handlers));
  }

  /** Has a route also serve its path with the trailing slash if it has none, and the reverse. */
  ignoreTrailingSlash(
    method: string | undefined,
    path: PathPattern,
    mount: Mount,
    handlers: readonly Handler[],
  ): void {
    if (path.segments.at(-1)?.kind === "rest") return;
    const route = new Route(method, path.text, namesIn(path.segments), mount, handlers);
    this.#otherSpellings.push({ path: toggleTrailingSlash(path), route });
  }

  /** Called last, so that a route which was written with such a path comes first. */
  addOtherSpellings(): void {
    for (const { path, route } of this.#otherSpellings.splice(0)) this.#add(path, route);
  }

  addFallback(
    { text, segments }: PathPattern,
    mount: Mount,
    accepts: RequestPredicate,
    handlers: readonly Handler[],
  ): void {
    const route = new Route(undefined, text, namesIn(segments), mount, handlers);
    this.#fallbacks.add(segments, route);
    this.#fallbackTests.set(route, accepts);
  }

  /** Has `mount` in place of the root see the requests that no route and no prefix takes. */
  leaveUnmatchedTo(mount: Mount): void {
    this.#outermost = new Route(undefined, undefined, [], mount, []);
  }

  /** Has the mount's filters and error handlers see requests under `prefix` that no route takes. */
  addPrefix({ segments }: PathPattern, mount: Mount): void {
    this.#prefixes.add(
      [...segments, EVERYTHING_BELOW],
      new Route(undefined, undefined, namesIn(segments), mount, []),
    );
  }

  addLazyMount(prefix: PathPattern, parent: Mount, load: () => Promise<void>): void {
    this.#lazyMounts ??= new PathTree();
    this.#lazyMounts.add([...prefix.segments, EVERYTHING_BELOW], { parent, load });
  }

  /** The service that must be made before `path` can be matched. */
  lazyMountFor(path: string): LazyMount | undefined {
    return this.#lazyMounts?.find(path, isEncoded(path), FIRST);
  }

  /** Finds the most specific route that `chooser` takes, and sets the request's `params` and `route`. */
  match(req: ServerRequest, chooser: Chooser<Route>): Route | undefined {
    const { path } = req;
    const exact = this.#exact.get(path);
    const route = (exact && chooser.choose(exact)) ?? this.#search(this.#routes, path, chooser);
    if (route === undefined) return this.#matchFallback(req, chooser);
    req.params = route.params(this.#routes.values);
    req.route = route.pattern;
    return route;
  }

  /** Whether the route that `match` would try first has `neverShed()`. It runs no code of the program. */
  isNeverShed({ method, path }: ServerRequest): boolean {
    if (!this.#hasNeverShed) return false;
    const route = this.#search(this.#routes, path, {
      choose: (routes) => routeFor(routes, method, undefined),
    });
    return route?.steps.includes(NEVER_SHED) ?? false;
  }

  /** The routes of any method that match `path`. */
  routesAt(path: string): Route[] {
    const routes: Route[] = [];
    this.#search(this.#routes, path, { choose: (entries) => void routes.push(...entries) });
    return routes;
  }

  /** A route without handlers in the mount that is responsible for a request which no route takes. */
  standInFor(req: ServerRequest): Route {
    // A tunnel's route matches every path, and is responsible for none.
    const sibling = this.routesAt(req.path).find(({ method }) => method !== "CONNECT");
    if (sibling !== undefined) {
      this.match(req, { choose: (routes) => routeFor(routes, sibling.method ?? "GET", undefined) });
      req.route = undefined;
      return new Route(undefined, undefined, [], sibling.mount, []);
    }
    const standIn = this.#search(this.#prefixes, req.path, FIRST) ?? this.#outermost;
    req.params = standIn.params(this.#prefixes.values);
    return standIn;
  }

  #add({ text, segments }: PathPattern, route: Route): void {
    const routes = this.#routes.add(segments, route);
    this.#hasNeverShed ||= route.steps.includes(NEVER_SHED);
    if (segments.every(({ kind }) => kind === "literal") && !/[^ -~]|%/.test(text))
      this.#exact.set(text, routes);
  }

  #matchFallback(req: ServerRequest, chooser: Chooser<Route>): Route | undefined {
    const route = this.#search(this.#fallbacks, req.path, {
      choose: (routes) =>
        chooser.choose(
          routes.filter((each) => holds(this.#fallbackTests.get(each) as RequestPredicate, req)),
        ),
    });
    if (route !== undefined) req.params = route.params(this.#fallbacks.values);
    req.route = route?.pattern;
    return route;
  }

  #search(tree: PathTree<Route>, path: string, chooser: Chooser<Route>): Route | undefined {
    const decodes = isEncoded(path);
    return decodes && decodeSegment(path) === undefined ? undefined : tree.find(path, decodes, chooser);
  }
}
