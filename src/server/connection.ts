import type { TlsInfo } from "../http/connection-info.js";
import type { Exchange, RequestHandler } from "../http/exchange.js";
import type { Limits, Timeouts } from "../http/limits.js";
import type { Logger } from "../http/logger.js";
import type { BaseTransport, TransportOwner } from "../spi/base-transport.js";
import type { ConnectionContext, Upgrader } from "../spi/protocol.js";
import type { Timer } from "../spi/timer.js";
import type { Endpoints } from "./endpoints.js";
import type { Listener } from "./listener.js";

let lastId = 0;

/** The server's record of one connection. What all share is read from the listener, to keep this small. */
export class Connection implements ConnectionContext, TransportOwner {
  readonly id: number = ++lastId;
  readonly transport: BaseTransport & Endpoints;
  protocol = "unknown";
  readonly tls: TlsInfo | undefined;
  readonly #listener: Listener;

  constructor(listener: Listener, open: (owner: TransportOwner) => BaseTransport & Endpoints, tls?: TlsInfo) {
    this.tls = tls;
    this.#listener = listener;
    this.transport = open(this);
  }

  get listener(): string {
    return this.#listener.name;
  }

  get remoteAddress(): string | undefined {
    return this.transport.remoteAddress;
  }

  get remotePort(): number | undefined {
    return this.transport.remotePort;
  }

  get localAddress(): string | undefined {
    return this.transport.localAddress;
  }

  get localPort(): number | undefined {
    return this.transport.localPort;
  }

  get limits(): Limits {
    return this.#listener.limits;
  }

  get timeouts(): Timeouts {
    return this.#listener.timeouts;
  }

  get timer(): Timer {
    return this.#listener.timer;
  }

  get logger(): Logger {
    return this.#listener.logger;
  }

  get router(): RequestHandler {
    return this.#listener.router;
  }

  get upgraders(): readonly Upgrader[] {
    return this.#listener.upgraders;
  }

  serve(exchange: Exchange): void {
    this.#listener.router.handle(exchange);
  }

  reportProtocolError(error: Error): void {
    this.logger.debug({ err: error, connection: this.id }, "A peer broke the protocol");
  }

  onHandOver(protocol: string): void {
    this.protocol = protocol;
  }

  onClose(): void {
    this.#listener.forget(this);
  }
}
