import { setImmediate as nextTurn } from "node:timers/promises";
import type { Logger } from "../../index.js";
import { invalidArgument, option, readOptions } from "../../spi.js";
import type { Dependent } from "./definition.js";
import type { Injector } from "./injector.js";
import { type Dependency, dependenciesRule, labelOf, toLookup } from "./lookup.js";
import { mapInOrder } from "./maybe-async.js";
import { hasAll, orderRule, qualifiersRule } from "./rules.js";
import { expectKey, type ServiceKey } from "./token.js";

/** What `emitter` takes. */
export interface EmitOptions {
  /** Labels that observers can ask for. */
  qualifiers?: readonly string[];
}

/** What `observe` takes. */
export interface ObserverOptions<D extends readonly Dependency[] = []> {
  /** What the observer gets behind the event. */
  inject?: D;
  /** Only events that have all of these. Default: every event. */
  qualifiers?: readonly string[];
  /** Whether it runs in a later turn of the event loop, where its failure does not reach `emit`. Default: false. */
  async?: boolean;
  /** A heavier observer is called earlier. Default: 0. */
  weight?: number;
}

/**
 * Emits one kind of event.
 *
 * An observer that fails keeps no other from the event, and several failures become an `AggregateError`.
 * `emit` awaits no promise, and the failures of async observers are logged.
 */
export interface Emitter<T> {
  /** Calls the sync observers, throws what they throw, and leaves the async ones for later. */
  emit(event: T): void;
  /** Resolves when all observers have finished, async ones too, and rejects with what they throw. */
  emitAsync(event: T): Promise<void>;
}

type Callback = (event: unknown, ...dependencies: unknown[]) => unknown;

interface Observer extends Dependent, Required<Omit<ObserverOptions, "inject">> {
  readonly key: ServiceKey;
  readonly callback: Callback;
}

const rules = {
  inject: dependenciesRule,
  qualifiers: qualifiersRule,
  async: option.boolean(false),
  weight: orderRule,
};

/** A registry's observers, and the deliveries that are under way. */
export class Events {
  /** The heaviest first. */
  readonly observers: Observer[] = [];
  readonly #host: { readonly injector: Injector; readonly logger: Logger };
  readonly #deliveries = new Set<Promise<unknown>>();

  constructor(host: { readonly injector: Injector; readonly logger: Logger }) {
    this.#host = host;
  }

  observe(key: ServiceKey, callback: Callback, options: unknown): void {
    expectKey(key, "observe()");
    if (typeof callback !== "function")
      throw invalidArgument("observe() takes a function before its options");
    const { inject, ...read } = readOptions("observe", options, rules);
    const needs = inject.map((dependency) => toLookup(dependency, "inject"));
    const label = `an observer of ${labelOf(key, read)}`;
    this.observers.push({ ...read, key, callback, needs, label, scope: "singleton" });
    this.observers.sort((a, b) => b.weight - a.weight);
  }

  emitter(key: ServiceKey, qualifiers: readonly string[]): Emitter<unknown> {
    const observers = this.observers.filter((one) => one.key === key && hasAll(qualifiers, one.qualifiers));
    return {
      emit: (event) => this.#emit(observers, event),
      emitAsync: async (event) => {
        const deliveries = observers.map((observer) => this.#track(this.#deliver(observer, event)));
        const results = await Promise.allSettled(deliveries);
        throwAny(results.flatMap((result) => (result.status === "rejected" ? [result.reason] : [])));
      },
    };
  }

  /** Resolves when no delivery is left, also of the events that observers emit. */
  async settled(): Promise<void> {
    while (this.#deliveries.size > 0) await Promise.allSettled(this.#deliveries);
  }

  #emit(observers: readonly Observer[], event: unknown): void {
    const { injector, logger } = this.#host;
    const errors: unknown[] = [];
    for (const observer of observers) {
      const { callback, needs, label } = observer;
      try {
        const result = observer.async
          ? this.#deliver(observer, event)
          : callback(event, ...needs.map((need) => injector.findNow(need)));
        if (result instanceof Promise)
          this.#track(result).catch((err) => logger.error({ err, observer: label }, "An observer failed"));
      } catch (error) {
        errors.push(error);
      }
    }
    throwAny(errors);
  }

  async #deliver({ async, callback, needs }: Observer, event: unknown): Promise<void> {
    if (async) await nextTurn();
    await callback(event, ...(await mapInOrder(needs, (need) => this.#host.injector.find(need))));
  }

  #track(delivery: Promise<unknown>): Promise<unknown> {
    const tracked = delivery.finally(() => this.#deliveries.delete(tracked));
    this.#deliveries.add(tracked);
    return tracked;
  }
}

function throwAny(errors: readonly unknown[]): void {
  if (errors.length > 1) throw new AggregateError(errors, `${errors.length} observers failed`);
  if (errors.length === 1) throw errors[0];
}
