import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { MartletError } from "../errors/martlet-error.js";
import { authorityOf } from "../transport/endpoints.js";
import { acceptHandles, type Handle, HandleTransport } from "../transport/handle/handle-transport.js";
import { SocketTransport } from "../transport/socket-transport.js";
import { mergeTlsOptions, type TlsOptions } from "../transport/tls/options.js";
import type { TlsTerminator } from "../transport/tls/terminator.js";
import { type BindAddress, bind } from "./bind.js";
import { Connection } from "./connection.js";
import { ConnectionHost, type HostSettings, type ServerServices } from "./connection-host.js";
import { ProxyPreamble } from "./proxy-preamble.js";
import type { StopOptions } from "./stop-options.js";
import { TlsArrival } from "./tls-arrival.js";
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
  readonly fastTransport: boolean;
}

/** One listening socket of a server. `server.listener(name)` gives it. */
export class Listener {
  /** @internal */
  readonly connections: ConnectionHost;
  readonly #settings: ListenerSettings;
  #server: Server | undefined;
  #address: AddressInfo | string | undefined;
  #tls: TlsOptions | undefined;
  #terminator: TlsTerminator | undefined;
  #usesFastTransport = false;
  #nextWarningAt = 0;
  #hasAccepted = false;

  /** @internal */
  constructor(settings: ListenerSettings, services: ServerServices) {
    this.connections = new ConnectionHost(settings, services);
    this.#settings = settings;
    this.#tls = settings.tls;
  }

  /** Its key in the option `listeners`, or `"default"`. */
  get name(): string {
    return this.#settings.name;
  }

  /** Its Unix socket, if it listens on one. */
  get path(): string | undefined {
    return this.#settings.path;
  }

  /** The port that it is bound to, also after asking for port 0. */
  get port(): number {
    return this.#tcpAddress().port;
  }

  /** Its address as a URL without a path, such as `http://127.0.0.1:8080`. */
  get url(): string {
    const { address, port } = this.#tcpAddress();
    return `${this.#tls === undefined ? "http" : "https"}://${authorityOf(address, port)}`;
  }

  /** Whether its connections run on the fast transport; see the option `fastTransport`. */
  get usesFastTransport(): boolean {
    return this.#usesFastTransport;
  }

  /**
   * Uses other certificates for the handshakes to come; open connections are untouched. Options that are
   * left out stay as they are. If the new ones cannot be used, it rejects with the reason and keeps the old.
   */
  reloadTls(changes: TlsOptions): Promise<void> {
    return this.#loadTls(changes);
  }

  /** @internal */
  async listen(): Promise<void> {
    this.connections.requests.adoptContext();
    if (this.#tls !== undefined) await this.#loadTls(undefined);
    const server = createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true });
    server.on("connection", (socket) => this.#acceptSocket(socket));
    await bind(server, this.#settings);
    this.#server = server;
    this.#address = server.address() ?? undefined;
    // Such as EMFILE. The socket goes on listening, and accepts again when descriptors are free.
    server.on("error", (err) => this.#warn({ err }, "A connection could not be accepted"));
    this.#usesFastTransport =
      this.#settings.fastTransport &&
      this.#tls === undefined &&
      acceptHandles(server, (handle) => this.#acceptHandle(handle));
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
    this.#server?.close();
    this.#server = undefined;
  }

  async #loadTls(changes: TlsOptions | undefined): Promise<void> {
    const { TlsTerminator } = await import("../transport/tls/terminator.js");
    if (this.#tls === undefined) {
      throw new MartletError("ERR_NO_TLS", `The listener "${this.name}" was made without the option "tls"`);
    }
    const name = this.name === "default" ? "tls" : `listeners.${this.name}.tls`;
    const tls = mergeTlsOptions(this.#tls, changes ?? {}, name);
    const alpn = [...new Set(this.#settings.selectors.flatMap((selector) => selector.alpn ?? []))];
    this.#terminator = new TlsTerminator(tls, { name, alpn, previous: changes && this.#tls });
    this.#tls = tls;
  }

  #acceptHandle(handle: Handle): void {
    if (this.#admits()) this.#open(new Connection(this.connections, HandleTransport, handle));
    else handle.close();
  }

  #acceptSocket(socket: Socket): void {
    if (!this.#admits()) {
      socket.destroy();
    } else if (this.#terminator === undefined) {
      this.#open(new Connection(this.connections, SocketTransport, socket));
    } else {
      const arrival = new TlsArrival(this.connections, socket, this.#terminator);
      if (this.#isProxy(socket.remoteAddress)) arrival.startBehindProxy();
      else arrival.start();
    }
  }

  #open(connection: Connection): void {
    if (!this.#isProxy(connection.remoteAddress)) connection.open();
    else connection.transport.handOver(connection.protocol, () => new ProxyPreamble(connection));
  }

  #isProxy(address: string | undefined): boolean {
    const { proxyProtocol, path } = this.#settings;
    // A TCP peer that has already reset has no address either, and must not pass for a Unix one.
    if (proxyProtocol === undefined || (address === undefined && path === undefined)) return false;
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
