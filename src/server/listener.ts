import { type AddressInfo, createServer, type Server } from "node:net";
import type { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { MartletError } from "../errors/martlet-error.js";
import { invalidOption } from "../options/rules.js";
import type { TlsInfo } from "../transport/connection-info.js";
import { authorityOf } from "../transport/endpoints.js";
import { acceptHandles } from "../transport/handle/accept.js";
import type { Link } from "../transport/link.js";
import { SocketLink } from "../transport/socket-link.js";
import { linkOfDuplex, tlsOfDuplex } from "../transport/standalone.js";
import { mergeTlsOptions, type TlsOptions } from "../transport/tls/options.js";
import { type ArrivalSettings, arrive } from "./arrival.js";
import { type BindAddress, bind } from "./bind.js";
import { Connection } from "./connection.js";
import { ConnectionHost, type HostSettings, type ServerServices } from "./connection-host.js";
import { DescriptorWatch } from "./descriptor-watch.js";
import type { StopOptions } from "./stop-options.js";
import type { TrustedProxies } from "./trusted-proxies.js";

/** A flood of connections must not become a flood in the log. */
const WARNING_INTERVAL_MS = 10_000;
/** How long a stop goes on accepting if connections come so fast that their queue is never empty. */
const MAX_CATCH_UP_MS = 1000;
/** The rest of the grace time is for the work in flight. */
const MAX_CATCH_UP_SHARE = 0.25;

/** A listener's options, checked and complete. */
export interface ListenerSettings extends HostSettings, BindAddress {
  readonly tls: TlsOptions | undefined;
  readonly proxyProtocol: TrustedProxies | undefined;
  readonly netServer: Server | undefined;
  readonly tcpKeepAliveMs: number;
  readonly fastTransport: boolean;
}

/** One listening socket of a server. `server.listener(name)` gives it. */
export class Listener {
  /** @internal */
  readonly connections: ConnectionHost;
  readonly #settings: ListenerSettings;
  readonly #arrival: ArrivalSettings;
  #server: Server | undefined;
  #address: AddressInfo | string | undefined;
  #tls: TlsOptions | undefined;
  #tlsReloads = 0;
  #descriptors: DescriptorWatch | undefined;
  #usesFastTransport = false;
  #nextWarningAt = 0;
  #hasAccepted = false;

  /** @internal */
  constructor(settings: ListenerSettings, services: ServerServices) {
    this.connections = new ConnectionHost(settings, services);
    this.#settings = settings;
    this.#tls = settings.tls;
    const mode = settings.tls === undefined ? "startTls" : (settings.tls.mode ?? "always");
    this.#arrival = { startsTls: mode === "startTls" ? "never" : mode, selectors: settings.selectors };
  }

  /** Its key in the option `listeners`, or `"default"`. */
  get name(): string {
    return this.#settings.name;
  }

  /** Its Unix socket, if it listens on one. */
  get path(): string | undefined {
    return typeof this.#address === "string" ? this.#address : this.#settings.path;
  }

  /** The port that it is bound to, also after asking for port 0. */
  get port(): number {
    return this.#tcpAddress().port;
  }

  /** Its address as a URL without a path, such as `http://127.0.0.1:8080`. */
  get url(): string {
    const { address, port } = this.#tcpAddress();
    return `${this.#arrival.startsTls === "never" ? "http" : "https"}://${authorityOf(address, port)}`;
  }

  /** Whether its connections run on the fast transport; see the option `fastTransport`. */
  get usesFastTransport(): boolean {
    return this.#usesFastTransport;
  }

  /**
   * Uses other certificates for the handshakes to come; open connections are untouched. Options that are
   * left out stay as they are. If the new ones cannot be used, it rejects with the reason and keeps the old.
   *
   * A certificate that is already in use may have expired, as it may at the start.
   */
  reloadTls(changes: TlsOptions): Promise<void> {
    return this.#loadTls(changes);
  }

  /**
   * Serves a connection that was accepted elsewhere, or any other Duplex of bytes, as one of its own. A TLS
   * socket must be past its handshake, and gets no second one. The server must be running.
   */
  accept(stream: Duplex): void {
    if (this.#server === undefined) {
      throw new MartletError(
        "ERR_NOT_LISTENING",
        `The listener "${this.name}" accepts only between start() and stop()`,
      );
    }
    this.#accept(linkOfDuplex(stream, "accept()"), tlsOfDuplex(stream));
  }

  /** @internal `onClosedFromOutside` is called when `node:cluster` closes the port, as its way to say stop. */
  async listen(onClosedFromOutside: () => void): Promise<void> {
    const { netServer, tcpKeepAliveMs, fastTransport } = this.#settings;
    this.connections.requests.adoptContext();
    if (this.#tls !== undefined) await this.#loadTls(undefined);
    const keepAlive = { keepAlive: tcpKeepAliveMs > 0, keepAliveInitialDelay: tcpKeepAliveMs };
    const server = netServer ?? createServer({ allowHalfOpen: true, pauseOnConnect: true, ...keepAlive });
    server.on("connection", (socket) =>
      this.#accept(new SocketLink(socket, server !== netServer), undefined),
    );
    if (netServer === undefined) await bind(server, this.#settings);
    this.#server = server;
    this.#address = server.address() ?? undefined;
    // The socket goes on listening.
    server.on("error", (err) => this.#warn({ err }, "A connection could not be accepted"));
    // Node's "close" event would wait for the very connections that have to be told.
    const close = server.close.bind(server);
    server.close = (callback) => {
      if (this.#server === server) onClosedFromOutside();
      return close(callback);
    };
    this.#descriptors = new DescriptorWatch(this.connections.timer, (err) => {
      this.connections.counters.descriptorShortages++;
      this.#warn(
        { err },
        "No file descriptor is left, so new connections are closed. Raise ulimit -n, or set limits.maxConnections",
      );
    });
    this.#usesFastTransport =
      fastTransport && acceptHandles(server, tcpKeepAliveMs, (link) => this.#accept(link, undefined));
  }

  /** @internal Stops accepting, asks every connection to finish, and resolves when the last has closed. */
  async drain({ graceMs, idleGraceMs }: Required<StopOptions>): Promise<void> {
    await this.#catchUp(Math.min(graceMs * MAX_CATCH_UP_SHARE, MAX_CATCH_UP_MS));
    this.#closePort();
    await this.connections.drain(idleGraceMs);
  }

  /** @internal Closes the port, and the connections that are left. */
  destroy(): void {
    this.#closePort();
    this.connections.destroyAll();
  }

  /**
   * Takes in what the system already holds. A connection in its queue looks open to the client and would be
   * reset with the port, and one with an unread request would pass for idle. Node accepts one connection in
   * each turn of the event loop, so the queue is empty after a whole turn without one.
   */
  async #catchUp(maxMs: number): Promise<void> {
    const deadline = performance.now() + maxMs;
    // This turn may be past its poll for I/O.
    await nextTurn();
    do {
      this.#hasAccepted = false;
      await nextTurn();
    } while (this.#hasAccepted && performance.now() < deadline);
  }

  #closePort(): void {
    const server = this.#server;
    this.#server = undefined;
    this.#descriptors?.stop();
    if (server?.listening) server.close();
  }

  async #loadTls(changes: TlsOptions | undefined): Promise<void> {
    const { TlsTerminator } = await import("../transport/tls/terminator.js");
    if (this.#tls === undefined) {
      throw new MartletError("ERR_NO_TLS", `The listener "${this.name}" was made without the option "tls"`);
    }
    const name = this.name === "default" ? "tls" : `listeners.${this.name}.tls`;
    const tls = mergeTlsOptions(this.#tls, changes ?? {}, name);
    const alpn = [...new Set(this.#settings.selectors.flatMap((selector) => selector.alpn ?? []))];
    if (tls.mode !== this.#tls.mode) throw invalidOption(`${name}.mode`, "cannot change at a reload");
    const reloads = this.#tlsReloads + (changes === undefined ? 0 : 1);
    this.connections.tlsRole = new TlsTerminator(tls, {
      name,
      alpn,
      previous: changes && this.#tls,
      reloads,
    });
    this.#tls = tls;
    this.#tlsReloads = reloads;
  }

  #accept(link: Link, tls: TlsInfo | undefined): void {
    if (!this.#admits()) {
      link.close(undefined, false);
      return;
    }
    const connection = new Connection(this.connections, link);
    connection.transport.tls = tls;
    this.#descriptors?.noteConnections(this.connections.size);
    arrive(connection, this.#arrival, this.#isProxy(connection.remoteAddress));
  }

  #isProxy(address: string | undefined): boolean {
    const { proxyProtocol } = this.#settings;
    // A TCP peer that has already reset has no address either, and must not pass for a Unix one.
    if (proxyProtocol === undefined || (address === undefined && this.path === undefined)) return false;
    return proxyProtocol.includes(address);
  }

  #admits(): boolean {
    const { connections } = this;
    this.#hasAccepted = true;
    if (!connections.isFull) return true;
    const refused = ++connections.counters.refusedConnections;
    const limit = connections.limits.maxConnections;
    this.#warn({ refused }, `Connections past the limit of ${limit} are refused (limits.maxConnections)`);
    return false;
  }

  #warn(fields: object, message: string): void {
    const { timer, logger } = this.connections;
    if (timer.now < this.#nextWarningAt) return;
    this.#nextWarningAt = timer.now + WARNING_INTERVAL_MS;
    logger.warn({ ...fields, listener: this.name }, message);
  }

  #tcpAddress(): AddressInfo {
    if (typeof this.#address === "object") return this.#address;
    const reason = this.path === undefined ? "has not started; await start() first" : "is a Unix socket";
    throw new MartletError("ERR_NO_PORT", `The listener "${this.name}" has no port, since it ${reason}`);
  }
}
