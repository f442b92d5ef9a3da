import type { Exchange, RequestHandler } from "../http/exchange.js";
import type { Logger } from "../logging/logger.js";
import type { ConnectionContext, ConnectionSelector, Upgrader } from "../spi/protocol.js";
import type { TlsInfo } from "../transport/connection-info.js";
import type { Endpoints } from "../transport/endpoints.js";
import type { Ledger } from "../transport/ledger/ledger.js";
import type { Limits, Timeouts } from "../transport/limits.js";
import type { Link } from "../transport/link.js";
import { type LinkOwner, LinkTransport } from "../transport/link-transport.js";
import type { TransportSettings } from "../transport/settings.js";
import type { Timer } from "../transport/timer.js";
import type { TlsRole } from "../transport/tls/role.js";
import type { ConnectionHost } from "./connection-host.js";
import type { ProtocolCounters } from "./statistics.js";

const MIN_FIRST_BYTES_GRACE_MS = 200;

let lastId = 0;

export function nextConnectionId(): number {
  return ++lastId;
}

/** The server's record of one connection. What all share is read from the host, to keep this small. */
export class Connection implements ConnectionContext, LinkOwner {
  readonly id: number = nextConnectionId();
  readonly transport: LinkTransport;
  readonly #host: ConnectionHost;
  #endpoints: Endpoints;
  #counters: ProtocolCounters;

  constructor(host: ConnectionHost, link: Link) {
    this.#host = host;
    this.#counters = host.counters.arriving;
    this.transport = new LinkTransport(link, this);
    this.#endpoints = this.transport;
    host.add(this);
  }

  get settings(): TransportSettings {
    return this.#host;
  }

  get tlsRole(): TlsRole | undefined {
    return this.#host.tlsRole;
  }

  get tls(): TlsInfo | undefined {
    return this.transport.tls;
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

  get firstBytesGraceMs(): number {
    return Math.max(this.idleGraceMs, MIN_FIRST_BYTES_GRACE_MS);
  }

  get timer(): Timer {
    return this.#host.timer;
  }

  get ledger(): Ledger {
    return this.#host.ledger;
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

  /** Takes the ends that a PROXY header named for its own. */
  setEndpoints(proxied: Endpoints): void {
    this.#endpoints = proxied;
  }

  /** Starts the protocol of `chosen`, or else selection. */
  open(chosen?: ConnectionSelector): void {
    this.#countAs(this.#host.counters.selecting);
    this.#host.opened(this, chosen);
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

  #countAs(counters: ProtocolCounters): void {
    this.#counters = counters;
    counters.openConnections++;
    counters.totalConnections++;
  }
}
