import { Server as NetServer, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { createServer, type Server, type TlsOptions } from "../../index.js";
import { MAX_TIMER_MS } from "../../spi.js";
import { Application } from "./application.js";
import { Connections } from "./connections.js";
import { FrontRouter } from "./front-router.js";
import type { NodeServer } from "./internals.js";
import { engineOptionsOf, flushesOnExit, hasEngineOptions, type NodeServerOptions } from "./options.js";

/**
 * Runs the engine behind one of Node's servers. A `net.Server` does the binding, so `listen` takes all that
 * Node's does, and is as quick to have an address. An engine runs once, so each `listen` gets a new pair.
 */
export class Host {
  readonly connections: Connections;
  readonly #server: NodeServer;
  readonly #options: NodeServerOptions;
  readonly #router: FrontRouter;
  #tls: TlsOptions | undefined;
  #port: NetServer;
  #engine: Promise<Server> | undefined;
  /** Set from a `close` until the `'close'` event. */
  #closing: Promise<unknown> | undefined;

  constructor(server: NodeServer, options: NodeServerOptions, tls: TlsOptions | undefined) {
    this.connections = new Connections(server, flushesOnExit(options));
    this.#server = server;
    this.#options = options;
    this.#tls = tls;
    this.#router = new FrontRouter(new Application(server), options.router);
    this.#port = this.#createPort();
    // The real engine comes only with `listen`, and a mistake in its options should throw now.
    if (hasEngineOptions(options)) this.#createEngine().stop();
  }

  /** What listens, or will. */
  get port(): NetServer {
    return this.#port;
  }

  /** Serves a stream that the program has emitted as a `'connection'`. */
  accept(stream: Duplex): void {
    this.#start()
      .then((engine) => engine.accept(stream))
      .catch(() => stream.destroy());
  }

  setTls(changes: TlsOptions): void {
    const { key, cert, pfx, ...others } = this.#tls ?? {};
    this.#tls = { ...others, ...changes };
    this.#engine
      ?.then((engine) => engine.reloadTls(changes))
      .catch((error) => this.#server.emit("error", error));
  }

  close(callback: ((error?: Error) => void) | undefined): void {
    const port = this.#port;
    if (typeof callback === "function") {
      if (port.listening) this.#server.once("close", callback);
      // A server that never listened gives the callback Node's own ERR_SERVER_NOT_RUNNING.
      else this.#server.once("close", () => new NetServer().close(callback));
    }
    // The engine's wrapper around `close` would stop it with a deadline, and Node has none.
    NetServer.prototype.close.call(port);
    this.connections.closeIdle();
    this.#retire(port);
  }

  #createPort(): NetServer {
    const { keepAlive, keepAliveInitialDelay } = this.#options;
    const port = new NetServer({
      allowHalfOpen: true,
      pauseOnConnect: true,
      keepAlive,
      keepAliveInitialDelay,
    });
    // The engine has to load its TLS code before it can take over.
    const acceptEarly = (socket: Socket): void => this.accept(socket);
    port.on("connection", acceptEarly);
    port.on("error", (error) => port.listening || this.#server.emit("error", error));
    port.on("close", () => this.#retire(port));
    port.on("listening", () => {
      try {
        this.#server.emit("listening");
      } finally {
        // After the listeners, because programs set their timeouts as late as that.
        if (port.listening)
          this.#start().then(
            () => port.off("connection", acceptEarly),
            (error) => this.#fail(error),
          );
      }
    });
    return port;
  }

  #createEngine(): Server {
    const options = engineOptionsOf(this.#server, this.#options);
    return createServer({ ...options, tls: this.#tls, router: this.#router, netServer: this.#port });
  }

  #start(): Promise<Server> {
    this.#engine ??= (async () => {
      const engine = this.#createEngine();
      this.connections.follow(engine);
      if (this.#options.capacity?.maxDelayMs !== undefined) this.connections.countUnanswered(engine);
      return engine.start();
    })();
    return this.#engine;
  }

  #fail(error: Error): void {
    this.close(undefined);
    process.nextTick(() => this.#server.emit("error", error));
  }

  #retire(port: NetServer): void {
    if (port !== this.#port) return;
    const stopping = this.#engine?.then(
      (engine) => engine.stop({ graceMs: MAX_TIMER_MS }),
      () => {},
    );
    this.#port = this.#createPort();
    this.#engine = undefined;
    // A second `close` waits for the connections that the first has left open, and both share one event.
    const closing = Promise.all([this.#closing, stopping]);
    this.#closing = closing;
    closing.then(() => {
      if (this.#closing !== closing) return;
      this.#closing = undefined;
      process.nextTick(() => this.#server.emit("close"));
    });
  }
}
