import type { Logger } from "../../index.js";
import type { Definition } from "./definition.js";
import { type Chain, cycle, ServiceError } from "./errors.js";
import { attempt, type MaybeAsync, then } from "./maybe-async.js";
import type { ServiceKey } from "./token.js";

/** How the disposal of one instance went. */
export interface StopResult {
  /** What the service is looked up by. */
  readonly key: ServiceKey;
  /** The service as messages name it, such as `Store "cold"`. */
  readonly service: string;
  /** Whether it was disposed of without an error. */
  readonly ok: boolean;
  /** What its disposal threw, unless it is `ok`. */
  readonly error?: unknown;
}

const BEING_MADE = Symbol("being made");

/** The instances of one lifetime: the registry's, or a request's. */
export class Store {
  /** Of the instances that have been disposed, in that order. */
  readonly results: StopResult[] = [];
  readonly #kind: "registry" | "request";
  /** An instance, the promise of one, or `BEING_MADE` while its factory is on the stack. */
  readonly #slots = new Map<Definition, unknown>();
  readonly #owned: { definition: Definition; instance: unknown }[] = [];
  readonly #pending = new Set<Promise<unknown>>();
  #closing: Promise<void> | undefined;

  constructor(kind: "registry" | "request") {
    this.#kind = kind;
  }

  /** The instance of `definition`, if it is ready. */
  peek(definition: Definition): unknown {
    const slot = this.#slots.get(definition);
    return slot === BEING_MADE || slot instanceof Promise ? undefined : slot;
  }

  /** The one instance of `definition`. After a failure, the next call tries again. */
  once(definition: Definition, chain: Chain, make: () => MaybeAsync<unknown>): MaybeAsync<unknown> {
    const slots = this.#slots;
    if (slots.get(definition) === BEING_MADE) throw cycle(chain);
    if (slots.has(definition)) return slots.get(definition);
    slots.set(definition, BEING_MADE);
    const keep = (instance: unknown): unknown => slots.set(definition, instance) && instance;
    const made = attempt(
      () => then(this.admit(chain, make), keep),
      (error) => {
        slots.delete(definition);
        throw error;
      },
    );
    return keep(made);
  }

  /** Runs `make`, unless this lifetime is over. Its end waits for what is being made. */
  admit(chain: Chain, make: () => MaybeAsync<unknown>): MaybeAsync<unknown> {
    if (this.#closing !== undefined)
      throw new ServiceError(
        "ERR_SCOPE_CLOSED",
        `${chain.at(-1)?.label} was asked for after the end of its ${this.#kind}`,
        chain,
      );
    const made = make();
    if (made instanceof Promise) {
      const forget = () => this.#pending.delete(made);
      this.#pending.add(made);
      made.then(forget, forget);
    }
    return made;
  }

  own(definition: Definition, instance: unknown): void {
    this.#owned.push({ definition, instance });
  }

  /** Disposes of the instances, the last one first. Each can still be looked up until its turn. */
  close(logger: Logger): Promise<void> {
    this.#closing ??= this.#close(logger);
    return this.#closing;
  }

  async #close(logger: Logger): Promise<void> {
    await Promise.allSettled(this.#pending);
    for (const { definition, instance } of this.#owned.splice(0).reverse()) {
      this.#slots.delete(definition);
      this.results.push(await dispose(definition, instance, logger));
    }
  }
}

/** A failure is logged, so that it keeps no other service from its disposal. */
export function dispose(definition: Definition, instance: unknown, logger: Logger): MaybeAsync<StopResult> {
  const {
    keys: [key],
    label: service,
  } = definition;
  return attempt<StopResult>(
    () => then(awaitable(definition.dispose?.(instance)), () => ({ key, service, ok: true })),
    (error) => {
      logger.error({ err: error, service }, "A service failed in its disposal");
      return { key, service, ok: false, error };
    },
  );
}

/** A library's `close` may give a promise of its own kind. */
function awaitable(result: unknown): MaybeAsync<unknown> {
  return typeof (result as PromiseLike<unknown> | undefined)?.then === "function"
    ? Promise.resolve(result)
    : result;
}
