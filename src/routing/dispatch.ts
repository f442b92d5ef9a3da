import { surviveIfDropped } from "../diagnostics/hook.js";
import type { AnyCodec } from "../http/body/codec-choice.js";
import type { Exchange } from "../http/exchange.js";
import { SCOPE } from "../http/internal-keys.js";
import type { RequestScope, Supervisor } from "../http/request/scope.js";
import { sendError, setErrorHead } from "../http/response/error-response.js";
import { errorHandlerFor } from "./error-handlers.js";
import type { Handler } from "./handler.js";
import type { Chooser } from "./path-tree.js";
import { codecsOf, type Mount, mountsOf, Route, routeFor } from "./route.js";
import type { RouteTable } from "./route-table.js";
import { unmatchedError } from "./unmatched.js";

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return (
    typeof value === "object" && value !== null && typeof (value as PromiseLike<unknown>).then === "function"
  );
}

/** State of a request that fails or is passed on, kept apart so that the others do not pay for it. */
class Recovery {
  tried: Route[] = [];
  /** The last error to leave a step. The filters that it passes on its way out did not cause it. */
  traced: unknown;
  /** The last error that monitoring tools were told of. */
  reported: unknown;
  /** The answer if all finish without one. A response that began only after the error counts as one. */
  fallback: { error: unknown; headWasSent: boolean } | undefined;
}

/**
 * One request's way through filters, handlers and error handlers. It makes no promise unless they do,
 * and it watches every promise that it hands out, so that one which is dropped cannot end the process.
 */
export class Dispatch implements Supervisor, Chooser<Route> {
  readonly #exchange: Exchange;
  readonly #scope: RequestScope;
  readonly #table: RouteTable;
  /** Whose error handlers come next. */
  #mount: Mount | undefined;
  #route: Route | undefined;
  #recovery: Recovery | undefined;
  /** Calls and promises that have not finished. */
  #running = 0;
  #isOnStack = false;
  /** The promise of the outermost filter, or of an error handler: nobody else can catch its rejection. */
  #outermost: unknown;
  #lastWatched: unknown;

  constructor(exchange: Exchange, table: RouteTable) {
    this.#exchange = exchange;
    this.#table = table;
    this.#scope = exchange[SCOPE];
    this.#scope.supervisor = this;
  }

  get codecs(): readonly AnyCodec[] | undefined {
    return this.#route && codecsOf(this.#route.mount);
  }

  /** Runs the route that matches, or else the filters around a 404 or 405. */
  start(): void {
    const req = this.#exchange.request;
    let route: Route | undefined;
    try {
      route = this.#table.match(req, this);
    } catch (error) {
      // The predicate of a fallback has thrown.
      this.startWithError(error, this.#table.standInFor(req).mount);
      return;
    }
    this.#startWith(route ?? this.#table.standInFor(req));
  }

  /** Runs the filters and error handlers of `mount` around a failure that came before any route. */
  startWithError(error: unknown, mount: Mount): void {
    this.#startWith(new Route(undefined, undefined, [], mount, [() => Promise.reject(error)]));
  }

  #startWith(route: Route): void {
    const { steps } = route;
    this.#route = route;
    this.#mount = route.mount;
    this.#startOne();
    this.#isOnStack = true;
    try {
      // The scope has called the router as a step already, and a second one would cost every request.
      const result = this.#run(route, steps, 0);
      if (isThenable(result)) {
        this.#scope.keepContext();
        this.#outermost = result;
        this.watch(result, route.mountOfStep(steps.length));
      }
    } catch (error) {
      this.#scope.keepContext();
      this.#trace(error, route.mountOfStep(steps.length));
      this.#fail(error);
    }
    this.#isOnStack = false;
    this.#finishOne();
  }

  choose(routes: readonly Route[]): Route | undefined {
    return routeFor(routes, this.#exchange.request.method, this.#recovery?.tried);
  }

  /** `mount` is that of the step which gave the promise; by default, of the handlers. */
  watch(promise: PromiseLike<unknown>, mount = this.#route?.mount): void {
    // Filters that `return next()` pass one promise all the way out.
    if (promise === this.#lastWatched) return;
    this.#lastWatched = promise;
    this.#startOne();
    promise.then(
      () => this.#finishOne(),
      (error) => {
        // It is dealt with here, but a filter may have dropped a promise that follows from this one.
        surviveIfDropped(error);
        this.#trace(error, mount);
        if (promise === this.#outermost) this.#fail(error);
        else this.failUnlessAnswered(error);
        this.#finishOne();
      },
    );
  }

  failUnlessAnswered(error: unknown): void {
    this.#recover().fallback = { error, headWasSent: this.#exchange.response.headSent };
    // The caller may be a callback, after all that the router called has returned.
    if (this.#running === 0) this.watch(Promise.resolve());
  }

  #run(route: Route, steps: readonly Handler[], index: number): unknown {
    if (index === steps.length) return this.#tryNextRoute(route);
    const { request, response } = this.#exchange;
    return steps[index](request, response, (error?: unknown) =>
      error instanceof Error
        ? this.#throwAt(route, steps, index, error)
        : this.#next(route, steps, index + 1),
    );
  }

  /** `next(error)` is how Express refuses a request. To go on would let it past the filter that meant that. */
  #throwAt(route: Route, steps: readonly Handler[], index: number, error: Error): Promise<void> | undefined {
    const thrower = (): never => {
      throw error;
    };
    return this.#next(route, steps.with(index, thrower), index);
  }

  #next(route: Route, steps: readonly Handler[], index: number): Promise<void> | undefined {
    let result: unknown;
    try {
      result = this.#scope.step(this.#run, this, route, steps, index);
    } catch (error) {
      this.#trace(error, route.mountOfStep(steps.length - index));
      if (this.#isOnStack) throw error;
      // Thrown into a timer or an event listener, it would be uncaught.
      result = Promise.reject(error);
    }
    if (!isThenable(result)) return undefined;
    // Filters are promised a real promise, whatever thenable the handler gave.
    const promise = Promise.resolve(result);
    this.watch(promise, route.mountOfStep(steps.length - index));
    return promise as Promise<void>;
  }

  #tryNextRoute(passed: Route): unknown {
    const { request, response } = this.#exchange;
    const { tried } = this.#recover();
    tried.push(passed);
    const route = passed.pattern === undefined ? undefined : this.#table.match(request, this);
    if (route !== undefined) {
      const entered = new Set(tried.flatMap(({ mount }) => mountsOf(mount)));
      const filters = mountsOf(route.mount).flatMap((mount) => (entered.has(mount) ? [] : mount.filters));
      this.#route = route;
      this.#mount = route.mount;
      return this.#next(route, [...filters, ...route.handlers], 0);
    }
    if (response.headSent) return undefined;
    // A question about the server as a whole (RFC 9110 §9.3.7).
    if (request.path === "*") return response.end();
    return this.#fail(unmatchedError(this.#table, request));
  }

  /** An error belongs to the router whose step first threw it, and the routers inside that never see it. */
  #trace(error: unknown, mount: Mount | undefined): void {
    if (error === this.#recover().traced) return;
    this.#recover().traced = error;
    this.#mount = mount;
  }

  #fail(error: unknown): void {
    // An error that an error handler passes on is still one failure.
    if (error !== this.#recover().reported) this.#scope.reportError(error);
    this.#recover().reported = error;
    this.#scope.run(() => this.#answer(error));
  }

  #answer(error: unknown): void {
    const { request, response } = this.#exchange;
    this.#recover().fallback = undefined;
    while (this.#mount !== undefined && !response.headSent && !response.closed) {
      const handler = errorHandlerFor(this.#mount, error);
      this.#mount = this.#mount.parent;
      if (handler === undefined) continue;
      this.#recover().fallback = { error, headWasSent: false };
      try {
        setErrorHead(response, error);
        // Watching something makes the fallback apply, also where this handler is the last thing to run.
        const handled = Promise.resolve(handler(error, request, response));
        this.watch(handled.then(undefined, (thrown) => this.#fail(thrown)));
      } catch (thrown) {
        this.#fail(thrown);
      }
      return;
    }
    sendError(this.#exchange, error);
  }

  #recover(): Recovery {
    this.#recovery ??= new Recovery();
    return this.#recovery;
  }

  #startOne(): void {
    if (this.#running++ === 0) this.#scope.hold();
  }

  #finishOne(): void {
    if (this.#running === 1 && this.#recovery?.fallback !== undefined) {
      const { error, headWasSent } = this.#recovery.fallback;
      const { response } = this.#exchange;
      this.#recover().fallback = undefined;
      if (!response.closed && response.headSent === headWasSent) this.#fail(error);
      else if (this.#exchange.isCancelled) this.#scope.fail(error);
    }
    if (--this.#running === 0) this.#scope.letGo();
  }
}
