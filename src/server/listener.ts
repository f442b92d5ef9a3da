import { type AddressInfo, createServer, type Server } from "node:net";
import { MartletError } from "../buffers/martlet-error.js";
import type { RequestHandler } from "../http/exchange.js";
import type { Limits, Timeouts } from "../http/limits.js";
import type { Logger } from "../http/logger.js";
import type { ConnectionSelector, Upgrader } from "../spi/protocol.js";
import type { TransportSettings } from "../spi/settings.js";
import type { Timer } from "../spi/timer.js";
import { type BindAddress, bind } from "./bind.js";
import { Connection } from "./connection.js";
import { acceptHandles, HandleTransport } from "./handle-transport.js";
import { selectProtocol } from "./selection.js";
import { SocketTransport } from "./socket-transport.js";

/** A listener's options, checked and complete. */
export interface ListenerSettings extends BindAddress {
  readonly name: string;
  readonly router: RequestHandler;
  readonly selectors: readonly ConnectionSelector[];
  readonly upgraders: readonly Upgrader[];
  readonly limits: Limits;
  readonly timeouts: Timeouts;
  readonly fastTransport: boolean;
}

/** One listening socket and the connections that it has accepted. */
export class Listener implements TransportSettings {
  readonly name: string;
  readonly router: RequestHandler;
  readonly upgraders: readonly Upgrader[];
  readonly limits: Limits;
  readonly timeouts: Timeouts;
  readonly timer: Timer;
  readonly logger: Logger;
  /** Where it is bound, once it is. */
  address: AddressInfo | string | undefined;
  usesFastTransport = false;
  readonly #settings: ListenerSettings;
  readonly #server: Server = createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true });
  readonly #connections = new Set<Connection>();
  #onEmpty: (() => void) | undefined;

  constructor(settings: ListenerSettings, timer: Timer, logger: Logger) {
    this.name = settings.name;
    this.router = settings.router;
    this.upgraders = settings.upgraders;
    this.limits = settings.limits;
    this.timeouts = settings.timeouts;
    this.timer = timer;
    this.logger = logger;
    this.#settings = settings;
    this.#server.on("connection", (socket) => {
      this.#accept(new Connection(this, (owner) => new SocketTransport(socket, this, owner)));
    });
  }

  async listen(): Promise<void> {
    const server = this.#server;
    await bind(server, this.#settings);
    this.address = server.address() ?? undefined;
    server.on("error", (err) =>
      this.logger.warn({ err, listener: this.name }, "A connection could not be accepted"),
    );
    this.usesFastTransport =
      this.#settings.fastTransport &&
      acceptHandles(server, (handle) => {
        this.#accept(new Connection(this, (owner) => new HandleTransport(handle, this, owner)));
      });
  }

  /** Stops accepting, asks every connection to finish, and resolves when the last has closed. */
  drain(): Promise<void> {
    this.#server.close();
    if (this.#connections.size === 0) return Promise.resolve();
    for (const connection of this.#connections) connection.transport.shutdown();
    return new Promise((resolve) => {
      this.#onEmpty = resolve;
    });
  }

  /** Closes the connections that are left. */
  destroyConnections(): void {
    const reason = new MartletError(
      "ERR_SERVER_STOPPED",
      "The server stopped before the connection had finished",
    );
    for (const connection of this.#connections) connection.transport.destroy(reason);
  }

  forget(connection: Connection): void {
    this.#connections.delete(connection);
    if (this.#connections.size === 0) this.#onEmpty?.();
  }

  #accept(connection: Connection): void {
    this.#connections.add(connection);
    selectProtocol(connection.transport, connection, this.#settings.selectors);
  }
}
