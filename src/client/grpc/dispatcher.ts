import { Code } from "../../grpc/code.js";
import { GrpcError } from "../../grpc/grpc-error.js";
import type { Origin } from "../../http2/client/connection.js";
import { InFlight } from "../pool/in-flight.js";
import { type Link, LinkedList } from "../pool/linked-list.js";
import type { PooledConnection } from "../pool/pool.js";
import type { AttemptOutcome } from "./attempt.js";
import { Balancer, type Network } from "./balancer.js";
import type { ChannelSettings } from "./channel-options.js";
import { RetryBuffer, RetryThrottle } from "./retry.js";

/** A call, as the dispatcher sees it. */
export interface Dispatchable {
  readonly waitForReady: boolean;
  /** The connection has room. */
  open(connection: PooledConnection, origin: Origin): void;
  /** No server can be reached. The call must then call `release`, or `dispatch` after a while. */
  onOutcome(outcome: AttemptOutcome): void;
  /** The call must then call `release`. */
  cancel(error: Error): void;
}

/** The dispatcher's record of a call. */
export class Ticket {
  readonly call: Dispatchable;
  readonly active: Link<Ticket>;
  waiting: Link<Ticket> | undefined;
  waitingSince = 0;

  constructor(call: Dispatchable, active: InFlight<Ticket>) {
    this.call = call;
    this.active = active.add(this);
  }
}

/** The inside of a channel: gives each call a connection, in the order of their arrival. */
export class Dispatcher {
  readonly settings: ChannelSettings;
  readonly balancer: Balancer;
  readonly retryBuffer: RetryBuffer;
  readonly retryThrottle: RetryThrottle | undefined;
  readonly #active = new InFlight<Ticket>(({ call }) =>
    call.cancel(new GrpcError(Code.CANCELLED, "The channel was closed")),
  );
  readonly #waiting = new LinkedList<Ticket>();
  #waitingCount = 0;

  constructor(network: Network, settings: ChannelSettings) {
    const { throttling } = settings.serviceConfig;
    this.settings = settings;
    this.retryBuffer = new RetryBuffer(settings.maxRetryBufferBytes, settings.maxRetryStreamBytes);
    this.retryThrottle = throttling && new RetryThrottle(throttling);
    this.balancer = new Balancer(network, settings, () => this.#onChange());
  }

  /** Counts a call until `release`. Throws if the channel is closed. */
  admit(call: Dispatchable): Ticket {
    if (this.#active.isClosed) throw new GrpcError(Code.UNAVAILABLE, "The channel is closed");
    this.#active.ref();
    return new Ticket(call, this.#active);
  }

  /** Opens the call on a connection, now or when one has room, or fails it if none can be had. */
  dispatch(ticket: Ticket): void {
    const connection = this.#waiting.first === undefined ? this.balancer.pick() : undefined;
    if (connection !== undefined) {
      ticket.call.open(connection, this.balancer.pickedOrigin);
      return;
    }
    ticket.waiting = this.#waiting.add(ticket);
    ticket.waitingSince = performance.now();
    this.balancer.seekConnection(++this.#waitingCount);
    this.#failIfUnreachable(ticket);
  }

  release(ticket: Ticket): void {
    this.#stopWaiting(ticket);
    this.#active.unref();
    this.#active.remove(ticket.active);
  }

  close(graceMs: number): Promise<void> {
    return this.#active.close(graceMs, () => this.balancer.close());
  }

  #onChange(): void {
    const waiting = this.#waiting;
    while (waiting.first !== undefined) {
      const connection = this.balancer.pick();
      if (connection === undefined) break;
      const ticket = waiting.first.item;
      this.#stopWaiting(ticket);
      ticket.call.open(connection, this.balancer.pickedOrigin);
    }
    // If the call that has waited longest still has a chance, so have the others.
    if (waiting.first !== undefined && this.balancer.hasFailed(waiting.first.item.waitingSince)) {
      for (const ticket of waiting.toArray()) this.#failIfUnreachable(ticket);
    }
    if (waiting.first !== undefined) this.balancer.seekConnection(this.#waitingCount);
  }

  #failIfUnreachable(ticket: Ticket): void {
    const { call, waitingSince } = ticket;
    if (call.waitForReady || !this.balancer.hasFailed(waitingSince)) return;
    const { failure } = this.balancer;
    this.#stopWaiting(ticket);
    call.onOutcome({ status: new GrpcError(Code.UNAVAILABLE, failure?.message, { cause: failure?.cause }) });
  }

  #stopWaiting(ticket: Ticket): void {
    if (ticket.waiting === undefined) return;
    this.#waiting.remove(ticket.waiting);
    this.#waitingCount--;
    ticket.waiting = undefined;
  }
}
