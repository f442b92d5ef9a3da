import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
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
import type { TlsOptions } from "./tls-options.js";
import type { TlsTerminator } from "./tls-terminator.js";

/** A listener's options, checked and complete. */
export interface ListenerSettings extends BindAddress {
  readonly name: string;
  readonly router: RequestHandler;
  readonly selectors: readonly ConnectionSelector[];
  readonly upgraders: readonly Upgrader[];
  readonly limits: Limits;
  readonly timeouts: Timeouts;
  readonly tls: TlsOptions | undefined;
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
  readonly #handshakes = new Set<Socket>();
  #terminator: TlsTerminator | undefined;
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
      if (this.#terminator !== undefined) this.#secure(socket, this.#terminator);
      else this.#accept(new Connection(this, (owner) => new SocketTransport(socket, this, owner)));
    });
  }

  async listen(): Promise<void> {
    const server = this.#server;
    const { tls, selectors } = this.#settings;
    if (tls !== undefined) {
      const { TlsTerminator } = await import("./tls-terminator.js");
      this.#terminator = new TlsTerminator(
        tls,
        selectors.flatMap(({ alpn }) => alpn ?? []),
        "tls",
      );
    }
    await bind(server, this.#settings);
    this.address = server.address() ?? undefined;
    server.on("error", (err) =>
      this.logger.warn({ err, listener: this.name }, "A connection could not be accepted"),
    );
    this.usesFastTransport =
      this.#settings.fastTransport &&
      tls === undefined &&
      acceptHandles(server, (handle) => {
        this.#accept(new Connection(this, (owner) => new HandleTransport(handle, this, owner)));
      });
  }

  /** Stops accepting, asks every connection to finish, and resolves when the last has closed. */
  drain(): Promise<void> {
    this.#server.close();
    for (const socket of this.#handshakes) socket.destroy();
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

  get isSecure(): boolean {
    return this.#settings.tls !== undefined;
  }

  #secure(socket: Socket, terminator: TlsTerminator): void {
    const timeout = this.timer.timeout(() => socket.destroy());
    const settle = (): void => {
      timeout.stop();
      this.#handshakes.delete(socket);
    };
    timeout.start(this.timeouts.headMs);
    this.#handshakes.add(socket.on("close", settle));
    terminator.secure(socket, {
      onSecure: (secure, tls) => {
        settle();
        this.#accept(new Connection(this, (owner) => new SocketTransport(secure, this, owner), tls));
      },
      onFailure: (err) => this.logger.debug({ err }, "A TLS handshake failed"),
    });
  }

  #accept(connection: Connection): void {
    this.#connections.add(connection);
    selectProtocol(connection.transport, connection, this.#settings.selectors);
  }
}
