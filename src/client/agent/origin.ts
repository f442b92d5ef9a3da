import type { ClientExchange } from "../../http/client-exchange.js";
import type { Target } from "../pool/address.js";
import { type Link, LinkedList } from "../pool/linked-list.js";
import { Pool, type PoolOwner, type PoolSettings, sendOn } from "../pool/pool.js";
import { RequestError } from "./request-error.js";

/** A request that wants a connection. */
export interface Waiter extends ClientExchange {
  /** Its place in the queue, while it has one. */
  place: Link<Waiter> | undefined;
  /** It gets none here. */
  onUnreachable(error: RequestError): void;
}

/** The requests for one server, and the pool whose connections they get in the order of their arrival. */
export class Origin implements PoolOwner {
  readonly pool: Pool;
  readonly #queue = new LinkedList<Waiter>();
  readonly #maxQueued: number;
  readonly #maxConnections: number;
  readonly #onEmpty: () => void;
  #queued = 0;

  /** `onEmpty` is called when it has neither a connection nor a request left. */
  constructor(target: Target, settings: OriginSettings, onEmpty: () => void) {
    this.pool = new Pool(target, settings, this, settings.isHttp1);
    this.#maxQueued = settings.maxQueuedRequests;
    this.#maxConnections = settings.maxConnections;
    this.#onEmpty = onEmpty;
  }

  /** Sends the request, now or when a connection has room. One that `wasSent` before has had its wait. */
  send(waiter: Waiter, wasSent: boolean): void {
    const connection = this.#queued === 0 ? this.pool.take() : undefined;
    if (connection !== undefined) {
      sendOn(connection, waiter);
    } else if (wasSent || this.#queued < this.#maxQueued + this.#maxConnections - this.pool.established) {
      waiter.place = wasSent ? this.#queue.addFirst(waiter) : this.#queue.add(waiter);
      this.pool.grow(++this.#queued);
    } else {
      const message = `${this.#queued} requests are waiting for ${this.pool.target.key} already (maxQueuedRequests)`;
      waiter.onUnreachable(new RequestError("ERR_QUEUE_FULL", message, false));
    }
  }

  /** Takes a request out of the queue. */
  withdraw(waiter: Waiter): void {
    if (waiter.place === undefined) return;
    this.#queue.remove(waiter.place);
    this.#queued--;
    waiter.place = undefined;
  }

  /** One idle connection has proved stale, and the others have waited as long. */
  closeIdle(): void {
    this.pool.closeIdle();
    this.onConnectionGone(undefined);
  }

  onRoom(): void {
    while (this.#queue.first !== undefined) {
      const connection = this.pool.take();
      if (connection === undefined) {
        this.pool.grow(this.#queued);
        return;
      }
      const waiter = this.#queue.first.item;
      this.withdraw(waiter);
      sendOn(connection, waiter);
    }
  }

  /** While other connections work, the rest of the queue may yet be served by those. */
  onConnectFailure({ message, cause }: Error): void {
    const code =
      (cause as { code?: string }).code === "ERR_CONNECT_TIMEOUT"
        ? "ERR_CONNECT_TIMEOUT"
        : "ERR_CONNECT_FAILED";
    const { first } = this.#queue;
    const failed = this.pool.established === 0 || first === undefined ? this.#queue.toArray() : [first.item];
    for (const waiter of failed) {
      if (waiter.place === undefined) continue;
      this.withdraw(waiter);
      waiter.onUnreachable(new RequestError(code, message, false, cause));
    }
    this.onConnectionGone(undefined);
  }

  onConnectionGone(unused: Error | undefined): void {
    const { pool } = this;
    // A server that greets and hangs up would otherwise be called in a tight loop.
    if (unused !== undefined) this.onConnectFailure(unused);
    else if (this.#queued > 0) pool.grow(this.#queued);
    else if (pool.isEmpty) this.#onEmpty();
  }
}

/** What the origins of one agent share, for one choice of HTTP version. */
export interface OriginSettings extends PoolSettings {
  readonly maxQueuedRequests: number;
  /** Whether the connections are known beforehand to speak HTTP/1.1. */
  readonly isHttp1: boolean;
}
