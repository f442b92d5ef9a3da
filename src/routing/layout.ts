import type { AnyCodec } from "../http/body/codec-choice.js";
import type { ErrorHandler, Filter, Handler } from "./handler.js";
import { invalidRoute } from "./invalid-route.js";
import { joinPatterns, type PathPattern, parsePattern } from "./path-pattern.js";
import type { RequestPredicate } from "./predicates.js";
import type { Mount } from "./route.js";
import { describeRoute, type RouteInfo } from "./route-info.js";
import { RouteTable } from "./route-table.js";

interface RouteEntry {
  readonly method: string | undefined;
  readonly path: PathPattern;
  readonly handlers: readonly Handler[];
  /** Set for a fallback. */
  readonly accepts?: RequestPredicate;
}

export interface MountEntry {
  readonly prefix: PathPattern;
  /** A function until the router has been made. */
  target: Layout | (() => Promise<void>);
  /** Whether it answers what no route takes, though it has no prefix. */
  readonly takesUnmatched?: true;
}

/**
 * What was added to one router, and the flat table and list that follow from it and from the routers mounted
 * in it. Whoever changes a field calls `invalidate`.
 */
export class Layout {
  readonly entries: (RouteEntry | MountEntry)[] = [];
  readonly filters: Filter[] = [];
  readonly codecs: AnyCodec[] = [];
  readonly errorHandlers = new Map<object, ErrorHandler<never>>();
  catchOuterErrors = false;
  trailingSlash: Mount["trailingSlash"] | undefined;
  readonly #parents = new Set<Layout>();
  #table: RouteTable | undefined;
  #listing: readonly RouteInfo[] | undefined;

  get table(): RouteTable {
    return this.#table ?? this.#compile();
  }

  get listing(): readonly RouteInfo[] {
    this.#listing ??= Object.freeze(this.#list(parsePattern(""), this.#asMountIn(undefined)));
    return this.#listing;
  }

  /** Has changes to this reach `parent` too. */
  mountIn(parent: Layout): void {
    if (parent.#isWithin(this)) throw invalidRoute("A router cannot be mounted inside itself");
    this.#parents.add(parent);
  }

  /** Has the table and the list made anew when they are next needed, here and in all that this is mounted in. */
  invalidate(): void {
    this.#table = undefined;
    this.#listing = undefined;
    for (const parent of this.#parents) parent.invalidate();
  }

  #isWithin(other: Layout): boolean {
    return this === other || [...this.#parents].some((parent) => parent.#isWithin(other));
  }

  #compile(): RouteTable {
    const mount = this.#asMountIn(undefined);
    this.#table = new RouteTable(mount);
    this.#addTo(this.#table, parsePattern(""), mount);
    this.#table.addOtherSpellings();
    return this.#table;
  }

  #asMountIn(parent: Mount | undefined, isApplication = false): Mount {
    const codecs = [...this.codecs, ...(parent?.codecs ?? [])];
    return {
      parent,
      filters: [...this.filters],
      codecs,
      errorHandlers: this.errorHandlers,
      catchOuterErrors: isApplication || this.catchOuterErrors,
      trailingSlash: this.trailingSlash ?? parent?.trailingSlash ?? "strict",
    };
  }

  #list(prefix: PathPattern, mount: Mount): RouteInfo[] {
    return this.entries.flatMap((entry) => {
      if (!("handlers" in entry)) {
        const { target } = entry;
        if (!(target instanceof Layout)) return [];
        return target.#list(joinPatterns(prefix, entry.prefix), target.#asMountIn(mount));
      }
      if (entry.accepts !== undefined) return [];
      const path = entry.path.text === "/" && prefix.text !== "" ? prefix : joinPatterns(prefix, entry.path);
      return describeRoute(entry.method, path, mount, entry.handlers);
    });
  }

  #addTo(table: RouteTable, prefix: PathPattern, mount: Mount): void {
    for (const entry of this.entries) {
      if ("handlers" in entry && entry.accepts !== undefined) {
        table.addFallback(joinPatterns(prefix, entry.path), mount, entry.accepts, entry.handlers);
      } else if ("handlers" in entry) {
        const path = joinPatterns(prefix, entry.path);
        table.addRoute(entry.method, path, mount, entry.handlers);
        if (mount.trailingSlash === "ignore" && entry.path.text !== "/")
          table.ignoreTrailingSlash(entry.method, path, mount, entry.handlers);
        // A mounted router's root is its prefix, with the slash or without.
        if (entry.path.text === "/" && prefix.text !== "")
          table.addRoute(entry.method, prefix, mount, entry.handlers);
      } else if (entry.target instanceof Layout) {
        const inner = entry.target.#asMountIn(mount, entry.takesUnmatched);
        if (entry.takesUnmatched) table.leaveUnmatchedTo(inner);
        if (entry.prefix.text !== "") table.addPrefix(joinPatterns(prefix, entry.prefix), inner);
        entry.target.#addTo(table, joinPatterns(prefix, entry.prefix), inner);
      } else {
        table.addLazyMount(joinPatterns(prefix, entry.prefix), mount, entry.target);
      }
    }
  }
}
