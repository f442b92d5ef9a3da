import type { ClientExchange } from "../../http/client-exchange.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import type { Ledger } from "../../transport/ledger/ledger.js";
import type { Limits } from "../../transport/limits.js";
import type { ServerConnection, Transport } from "../../transport/transport.js";
import { Http1ClientExchange } from "./exchange.js";
import { writeRequestHead } from "./request-head.js";

/** How much sooner than the server we give up an idle connection, so that no request crosses its close. */
const IDLE_MARGIN_MS = 1000;
/** How long a connection that has switched protocols waits for somebody to take it over. */
const PARKED_MS = 30_000;

/** What the connections to one server share. */
export interface Http1ClientSettings {
  /** The `Host` of requests that name none. */
  readonly authority: string;
  readonly limits: Limits;
  /** How long a connection is kept between requests, unless the server's `Keep-Alive` says less. */
  readonly idleMs: number;
  /** While this budget is tight, little is read ahead of a response's reader. */
  readonly ledger?: Ledger | undefined;
}

/** Whoever decides which requests go on a connection. */
export interface Http1ConnectionOwner {
  /** A response is complete, and the connection can take another request. */
  onIdle(connection: Http1ClientConnection): void;
  /** The connection has closed, or has switched to another protocol. Called once. */
  onGone(connection: Http1ClientConnection, hasSwitched: boolean): void;
}

/**
 * The client's end of an HTTP/1.1 connection. It carries one request at a time, because a pipelined one would
 * share the fate of the request before it.
 */
export class Http1ClientConnection implements ServerConnection {
  readonly transport: Transport;
  readonly limits: Limits;
  readonly ledger: Ledger | undefined;
  /** Whether it has been idle, so that the server may have closed it for that. */
  wasReused = false;
  readonly #authority: string;
  #owner: Http1ConnectionOwner | undefined;
  #exchange: Http1ClientExchange | undefined;
  #idleMs: number;
  #idleUntil = Infinity;

  constructor(transport: Transport, settings: Http1ClientSettings, owner?: Http1ConnectionOwner) {
    this.transport = transport;
    this.limits = settings.limits;
    this.ledger = settings.ledger;
    this.#authority = settings.authority;
    this.#idleMs = settings.idleMs;
    this.#owner = owner;
  }

  /** By the clock, since neither a timeout nor the server's close is noticed while the event loop is blocked. */
  get isExpired(): boolean {
    return performance.now() >= this.#idleUntil;
  }

  /** Whether its owner has been told that it is gone. */
  get isGone(): boolean {
    return this.#owner === undefined;
  }

  /** Starts a request on a connection that is new or idle. */
  send(client: ClientExchange): void {
    const { transport } = this;
    const exchange = new Http1ClientExchange(this, client);
    this.#exchange = exchange;
    transport.setTimeout(0);
    writeRequestHead(transport.writer, client.head, this.#authority);
    transport.commit();
    client.onOpen(exchange);
  }

  /** Starts the time for which the connection may stay idle. */
  rest(): void {
    this.#idleUntil = performance.now() + this.#idleMs;
    this.transport.setTimeout(this.#idleMs);
  }

  /** Closes at once, or with `flushes`, when what was written has left. */
  close(flushes = false): void {
    if (flushes) this.transport.end();
    else this.transport.destroy();
    this.#leave();
  }

  /** For the exchange: it has ended cleanly, with a response that had these headers. */
  release(headers: HeaderView): void {
    if (!this.wasReused) this.#idleMs = Math.min(this.#idleMs, idleHintOf(headers));
    this.wasReused = true;
    this.#exchange = undefined;
    if (this.#idleMs === 0 || this.#owner === undefined) {
      this.close();
      return;
    }
    this.rest();
    this.#owner.onIdle(this);
  }

  /** For the exchange: the server has switched protocols, and what it sends now is for the next connection. */
  park(): void {
    this.transport.pause();
    this.transport.setTimeout(PARKED_MS);
    this.#leave(true);
  }

  onData(): void {
    // Bytes that answer no request must never be taken for the answer to the next.
    if (this.#exchange === undefined) this.close();
    else this.#exchange.onData();
  }

  onDrain(): void {
    this.#exchange?.onDrain();
  }

  onEnd(): void {
    this.#exchange?.onEnd();
    this.close();
  }

  onTimeout(): void {
    this.close();
  }

  onClose(error?: Error): void {
    this.#exchange?.onClose(error);
    this.#leave();
  }

  #leave(hasSwitched = false): void {
    const owner = this.#owner;
    this.#owner = undefined;
    this.#exchange = undefined;
    owner?.onGone(this, hasSwitched);
  }
}

/** How long an idle connection is safe to use, going by `Keep-Alive: timeout=5`. */
function idleHintOf(headers: HeaderView): number {
  const seconds = /\btimeout=(\d+)/i.exec(headers.get("keep-alive") ?? "")?.[1];
  const closesInMs = seconds === undefined ? Infinity : Number(seconds) * 1000;
  return Math.max(closesInMs - IDLE_MARGIN_MS, closesInMs / 2);
}
