import type { Logger } from "../../index.js";
import type { Catalog } from "./catalog.js";
import type { Definition } from "./definition.js";
import { failed, missing, outsideRequest, ServiceError } from "./errors.js";
import type { Events } from "./events.js";
import { InjectionPoint } from "./injection-point.js";
import { intercept } from "./interceptors.js";
import { type Lazy, Lookup, labelOf } from "./lookup.js";
import { attempt, type MaybeAsync, mapInOrder, then } from "./maybe-async.js";
import type { InRequest, RequestScopes } from "./request-scopes.js";
import { Startups, type Step } from "./startups.js";
import { dispose, Store } from "./store.js";

/** The other parts of a registry. */
interface Parts {
  readonly catalog: Catalog;
  readonly events: Events;
  readonly scopes: RequestScopes;
  readonly logger: Logger;
}

/** Where a look-up is made from. */
interface Site {
  readonly chain: readonly Step[];
  readonly request: Store | undefined;
  /** Disposes of the services of the scope "lookup". Without one, that is up to the caller. */
  readonly owner: Store | undefined;
  /** The service that makes the look-up. */
  readonly dependent?: Definition;
}

const OUTSIDE: Site = { chain: [], request: undefined, owner: undefined };

/** Answers look-ups, and makes the instances that they need. */
export class Injector {
  readonly singletons = new Store("registry");
  readonly #parts: Parts;
  readonly #startups = new Startups();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Gives a promise only if something async has to be made. */
  find(lookup: Lookup, request?: InRequest, from = OUTSIDE): MaybeAsync<unknown> {
    return this.#find(lookup, this.#siteOf(request, from));
  }

  findNow(lookup: Lookup, request?: InRequest, from = OUTSIDE): unknown {
    const found = this.find(lookup, request, from);
    if (!(found instanceof Promise)) return found;
    const label = labelOf(lookup.key, lookup.selection);
    found.catch((err) => this.#parts.logger.error({ err, service: label }, "A service failed to start"));
    throw new ServiceError(
      "ERR_SERVICE_ASYNC",
      `${label} is not ready, since it needs an async step; await resolve()`,
      [],
    );
  }

  instanceOf(definition: Definition, from = OUTSIDE, lookup?: Lookup): MaybeAsync<unknown> {
    const ready = this.singletons.peek(definition);
    if (ready !== undefined) return ready;
    const step = { label: definition.label, definition, waitsFor: [], isDone: false };
    const chain = [...from.chain, step];
    this.#startups.join(from.chain, step);
    if (definition.scope === "lookup")
      return (from.owner ?? this.singletons).admit(chain, () =>
        this.#make(step, { ...from, chain, dependent: definition }, pointOf(definition, from, lookup)),
      );
    const request = definition.scope === "request" ? from.request : undefined;
    if (definition.scope === "request" && request === undefined) throw outsideRequest(chain);
    const owner = request ?? this.singletons;
    const make = () => this.#make(step, { chain, request, owner, dependent: definition });
    return owner.once(definition, chain, request ? make : () => this.#startups.run(step, chain, make));
  }

  #siteOf(given: InRequest | undefined, from: Site): Site {
    const request = given === undefined ? from.request : this.#parts.scopes.storeOf(given);
    const isOpen = ({ isDone }: Step): boolean => !isDone;
    const chain = from.chain.some(isOpen) ? from.chain : this.#startups.chain;
    return { chain: chain.filter(isOpen), request, owner: request, dependent: from.dependent };
  }

  #find(lookup: Lookup, site: Site): MaybeAsync<unknown> {
    const { catalog, events } = this.#parts;
    if (lookup.isLazy) return this.#defer(lookup, site);
    if (lookup.kind === "emitter") return events.emitter(lookup.key, lookup.selection.qualifiers);
    const matches = catalog.match(lookup);
    if (lookup.kind === "all") return mapInOrder(matches, (match) => this.instanceOf(match, site, lookup));
    if (matches.length > 0) return this.instanceOf(matches[0], site, lookup);
    if (lookup.kind === "optional") return undefined;
    throw missing(lookup, site.chain, catalog);
  }

  #defer({ kind, key, selection }: Lookup, site: Site): Lazy<unknown> {
    const lookup = new Lookup(kind, key, selection);
    return {
      get: (request) => this.findNow(lookup, request, site),
      resolve: async (request) => this.find(lookup, request, site),
    };
  }

  #make(step: Step, site: Site, point?: InjectionPoint): MaybeAsync<unknown> {
    const { definition } = step;
    const need = (source: unknown): unknown => {
      if (!(source instanceof Lookup)) return source;
      return source.key === InjectionPoint ? point : this.#find(source, site);
    };
    const create = () => then(mapInOrder(definition.inject, need), (values) => definition.create(...values));
    const build = () =>
      then(
        mapInOrder(definition.interceptions, ({ source }) => need(source)),
        (interceptors) => then(create(), (instance) => this.#start(definition, instance, interceptors)),
      );
    const adopt = (instance: unknown): unknown => {
      this.#startups.end(step);
      site.owner?.own(definition, instance);
      return instance;
    };
    return attempt(
      () => then(build(), adopt),
      (error) => {
        this.#startups.end(step);
        throw failed(error, site.chain);
      },
    );
  }

  /** An instance that does not get through its start is disposed, since its factory may have opened something. */
  #start(definition: Definition, instance: unknown, interceptors: unknown[]): MaybeAsync<unknown> {
    const { keys, interceptions, start } = definition;
    return attempt(
      () => {
        if (interceptions.length > 0)
          intercept(keys[0].name, instance as object, interceptions, interceptors);
        return then(start?.(instance), () => instance);
      },
      (error) =>
        then(dispose(definition, instance, this.#parts.logger), () => {
          throw error;
        }),
    );
  }
}

function pointOf(
  { seesPoint }: Definition,
  from: Site,
  lookup: Lookup | undefined,
): InjectionPoint | undefined {
  return seesPoint && lookup ? { dependent: from.dependent?.keys[0], ...lookup.selection } : undefined;
}
