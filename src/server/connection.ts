import type { Exchange, RequestHandler } from "../http/exchange.js";
import type { Logger } from "../logging/logger.js";
import type { ConnectionContext, Upgrader } from "../spi/protocol.js";
import type { BaseTransport, TransportOwner } from "../transport/base-transport.js";
import type { TlsInfo } from "../transport/connection-info.js";
import type { Endpoints } from "../transport/endpoints.js";
import type { Limits, Timeouts } from "../transport/limits.js";
import type { Timer } from "../transport/timer.js";
import type { ConnectionHost } from "./connection-host.js";
import type { ProtocolCounters } from "./statistics.js";

/** A transport that a listener has accepted. */
export type AcceptedTransport = BaseTransport & Endpoints;

/** Makes the transport of a connection from what the system handed over. */
export type TransportClass<Source> = new (
  source: Source,
  host: ConnectionHost,
  owner: TransportOwner,
) => AcceptedTransport;

let lastId = 0;

export function nextConnectionId(): number {
  return ++lastId;
}

/** The server's record of one connection. What all share is read from the host, to keep this small. */
export class Connection<Source = unknown> implements ConnectionContext, TransportOwner {
  readonly id: number = nextConnectionId();
  readonly transport: AcceptedTransport;
  readonly tls: TlsInfo | undefined;
  readonly #host: ConnectionHost;
  #endpoints: Endpoints;
  #counters: ProtocolCounters;

  constructor(host: ConnectionHost, Transport: TransportClass<Source>, source: Source, tls?: TlsInfo) {
    this.tls = tls;
    this.#host = host;
    this.#counters = host.counters.arriving;
    this.transport = new Transport(source, host, this);
    this.#endpoints = this.transport;
    host.add(this);
  }

  get listener(): string {
    return this.#host.name;
  }

  get protocol(): string {
    return this.#counters.protocol;
  }

  get remoteAddress(): string | undefined {
    return this.#endpoints.remoteAddress;
  }

  get remotePort(): number | undefined {
    return this.#endpoints.remotePort;
  }

  get localAddress(): string | undefined {
    return this.#endpoints.localAddress;
  }

  get localPort(): number | undefined {
    return this.#endpoints.localPort;
  }

  get limits(): Limits {
    return this.#host.limits;
  }

  get timeouts(): Timeouts {
    return this.#host.timeouts;
  }

  get idleGraceMs(): number {
    return this.#host.idleGraceMs;
  }

  get timer(): Timer {
    return this.#host.timer;
  }

  get logger(): Logger {
    return this.#host.logger;
  }

  get drainSignal(): AbortSignal {
    return this.#host.draining.signal;
  }

  get router(): RequestHandler {
    return this.#host.router;
  }

  get upgraders(): readonly Upgrader[] {
    return this.#host.upgraders;
  }

  /** Starts selection. `proxied` are the ends that a PROXY header named. */
  open(proxied?: Endpoints): void {
    if (proxied !== undefined) this.#endpoints = proxied;
    this.#countAs(this.#host.counters.selecting);
    this.#host.opened(this);
  }

  serve(exchange: Exchange): void {
    this.#counters.requests++;
    this.#host.requests.serve(exchange);
  }

  reportProtocolError(error: Error): void {
    this.#host.reportProtocolError(error, this, this.#counters);
  }

  onHandOver(protocol: string): void {
    if (protocol === this.protocol) return;
    this.#counters.openConnections--;
    this.#countAs(this.#host.counters.of(protocol));
  }

  onClose(error: Error | undefined): void {
    const host = this.#host;
    if (this.#counters !== host.counters.arriving) {
      this.#counters.openConnections--;
      if (host.events.connectionClosed.isObserved) host.events.connectionClosed.emit(this, error);
    }
    host.remove(this);
  }

  /** For the host: asks the protocol to finish. */
  shutdown(): void {
    this.transport.shutdown();
  }

  /** For the host: closes at once. */
  destroy(reason: Error): void {
    this.transport.destroy(reason);
  }

  #countAs(counters: ProtocolCounters): void {
    this.#counters = counters;
    counters.openConnections++;
    counters.totalConnections++;
  }
}
