import { HttpError } from "../../index.js";
import { option, readOptions } from "../../spi.js";

/** What a `Broadcast` takes. */
export interface BroadcastOptions {
  /** A subscriber that falls further behind gets these events, and then an error. Default: 10,000. */
  maxQueued?: number;
}

/**
 * A source of events for subscriptions, within one process. Unlike `on` of `node:events`, it does not
 * keep events without limit for a client that reads slowly.
 */
export class Broadcast<T> {
  readonly #maxQueued: number;
  readonly #subscribers = new Set<Subscriber<T>>();

  constructor(options?: BroadcastOptions) {
    this.#maxQueued = readOptions("Broadcast", options, { maxQueued: option.integer(10_000, 1) }).maxQueued;
  }

  get subscriberCount(): number {
    return this.#subscribers.size;
  }

  publish(event: T): void {
    for (const subscriber of this.#subscribers) subscriber.offer(event);
  }

  /** The events from now on that `accepts` lets through, until the iterator is closed. Return it from `subscribe`. */
  subscribe(accepts: (event: T) => boolean = () => true): AsyncIterableIterator<T> {
    return new Subscriber(this.#subscribers, this.#maxQueued, accepts);
  }
}

/** Not a generator, which could not be closed while it waits for an event. */
class Subscriber<T> implements AsyncIterableIterator<T> {
  readonly #audience: Set<Subscriber<T>>;
  readonly #maxQueued: number;
  readonly #accepts: (event: T) => boolean;
  #queue: T[] = [];
  #waiting: (() => void)[] = [];
  #failure: { readonly error: unknown } | undefined;

  constructor(audience: Set<Subscriber<T>>, maxQueued: number, accepts: (event: T) => boolean) {
    this.#audience = audience.add(this);
    this.#maxQueued = maxQueued;
    this.#accepts = accepts;
  }

  /** A failure is this subscriber's alone, and never the publisher's. */
  offer(event: T): void {
    try {
      if (!this.#accepts(event)) return;
      if (this.#queue.length === this.#maxQueued) {
        const message = `The subscriber is more than ${this.#maxQueued} events behind (maxQueued)`;
        throw new HttpError(503, message, { code: "ERR_LIMIT" });
      }
      this.#queue.push(event);
    } catch (error) {
      this.#failure = { error };
      this.#audience.delete(this);
    }
    this.#wake();
  }

  async next(): Promise<IteratorResult<T, undefined>> {
    while (this.#queue.length === 0 && this.#audience.has(this)) {
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
    }
    if (this.#queue.length > 0) return { done: false, value: this.#queue.shift() as T };
    if (this.#failure !== undefined) throw this.#failure.error;
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.#audience.delete(this);
    this.#queue = [];
    this.#failure = undefined;
    this.#wake();
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
