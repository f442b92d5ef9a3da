import { type AnyCodec, DEFAULT_CODECS } from "../http/body/codec-choice.js";
import { NO_PARAMS, type Params } from "../http/request/request.js";
import type { ErrorHandler, Filter, Handler } from "./handler.js";

/** One router at the place where it is mounted. */
export interface Mount {
  readonly parent: Mount | undefined;
  readonly filters: readonly Filter[];
  /** Its own, then those of the mounts around it. */
  readonly codecs: readonly AnyCodec[];
  /** By the prototype of the class that they handle. */
  readonly errorHandlers: ReadonlyMap<object, ErrorHandler<never>>;
  /** True of the user's outermost router, for the filters of features, and of gRPC's, for all. */
  readonly catchOuterErrors: boolean;
  readonly trailingSlash: "strict" | "ignore";
}

/** The mounts around and including `mount`, the outermost first. */
export function mountsOf(mount: Mount | undefined): Mount[] {
  return mount === undefined ? [] : [...mountsOf(mount.parent), mount];
}

/** The codecs to choose among in `mount`. */
export function codecsOf(mount: Mount): readonly AnyCodec[] {
  return mount.codecs.length === 0 ? DEFAULT_CODECS : mount.codecs;
}

/** A route at its full path, with everything that runs for it laid out in one list. */
export class Route {
  /** `undefined` for any method. */
  readonly method: string | undefined;
  /** `undefined` for the stand-in that runs a mount's filters when no route matches. */
  readonly pattern: string | undefined;
  readonly mount: Mount;
  readonly handlers: readonly Handler[];
  /** The filters of all its mounts, then its handlers. */
  readonly steps: readonly Handler[];
  readonly #names: readonly string[];
  /** Copying this gives every request the same shape, and makes `__proto__` a key like any other. */
  readonly #blankParams: Params;

  constructor(
    method: string | undefined,
    pattern: string | undefined,
    names: string[],
    mount: Mount,
    handlers: readonly Handler[],
  ) {
    this.method = method;
    this.pattern = pattern;
    this.mount = mount;
    this.handlers = handlers;
    this.steps = [...mountsOf(mount).flatMap(({ filters }) => filters), ...handlers];
    this.#blankParams = Object.fromEntries(names.map((name) => [name, ""]));
    this.#names = names;
  }

  /** The mount that answers first for a step, counted from the end: the last step is 1. */
  mountOfStep(fromEnd: number): Mount {
    let { mount } = this;
    let steps = this.handlers.length + mount.filters.length;
    while (steps < fromEnd && mount.parent !== undefined && !mount.catchOuterErrors) {
      mount = mount.parent;
      steps += mount.filters.length;
    }
    return mount;
  }

  params(values: readonly string[]): Params {
    const names = this.#names;
    if (names.length === 0) return NO_PARAMS;
    const params: Record<string, string> = { ...this.#blankParams };
    for (let i = 0; i < names.length; i++) params[names[i]] = values[i];
    return params;
  }
}

/** The first of one path's routes that serves `method` and has not been tried. */
export function routeFor(
  routes: readonly Route[],
  method: string,
  tried: readonly Route[] | undefined,
): Route | undefined {
  let standIn: Route | undefined;
  for (const route of routes) {
    if (tried?.includes(route)) continue;
    if (route.method === method) return method === "HEAD" ? route : (standIn ?? route);
    // A 2xx to CONNECT opens a tunnel, which a handler for any method would not mean.
    if (route.method === undefined ? method !== "CONNECT" : method === "HEAD" && route.method === "GET")
      standIn ??= route;
  }
  return standIn;
}
