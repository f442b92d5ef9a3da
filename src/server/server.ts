import { isIPv6 } from "node:net";
import { MartletError } from "../buffers/martlet-error.js";
import type { Logger } from "../http/logger.js";
import { option, readOptions } from "../spi/options.js";
import { Timer } from "../spi/timer.js";
import { Listener, type ListenerSettings } from "./listener.js";

/** The longest delay that `setTimeout` takes. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** How a server stops. */
export interface StopOptions {
  /** How long work in flight gets before its connections are closed by force. Default: 10 s. */
  graceMs?: number;
}

/** A server, as `createServer` makes it. It starts once and stops once. */
export class Server implements AsyncDisposable {
  readonly #timer = new Timer();
  readonly #listener: Listener;
  #starting: Promise<this> | undefined;
  #stopping: Promise<void> | undefined;

  /** @internal */
  constructor(settings: ListenerSettings, logger: Logger) {
    this.#listener = new Listener(settings, this.#timer, logger);
  }

  /** The port that it is bound to, also after asking for port 0. */
  get port(): number {
    return this.#tcpAddress().port;
  }

  /** Its address as a URL without a path, such as `http://127.0.0.1:8080`. */
  get url(): string {
    const { address, port } = this.#tcpAddress();
    return `${this.#listener.isSecure ? "https" : "http"}://${isIPv6(address) ? `[${address}]` : address}:${port}`;
  }

  /** Whether cleartext connections run on the fast transport; see the option `fastTransport`. */
  get usesFastTransport(): boolean {
    return this.#listener.usesFastTransport;
  }

  /** Starts listening. Rejects with the system's code, such as `EADDRINUSE`, if it cannot. */
  start(): Promise<this> {
    if (this.#stopping !== undefined) {
      return Promise.reject(
        new MartletError("ERR_SERVER_STOPPED", "A stopped server cannot start again; create a new one"),
      );
    }
    this.#starting ??= this.#start();
    return this.#starting;
  }

  /** Stops accepting, lets work in flight finish, and resolves when every connection is closed. */
  async stop(options?: StopOptions): Promise<void> {
    const { graceMs } = readOptions("", options, { graceMs: option.integer(10_000, 0) });
    const force = setTimeout(() => this.#listener.destroyConnections(), Math.min(graceMs, MAX_DELAY_MS));
    this.#stopping ??= this.#stop();
    await this.#stopping.finally(() => clearTimeout(force));
  }

  /** Stops the server at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #start(): Promise<this> {
    try {
      await this.#listener.listen();
    } catch (error) {
      this.#starting = undefined;
      throw error;
    }
    this.#timer.start();
    return this;
  }

  async #stop(): Promise<void> {
    await this.#starting?.catch(() => {});
    await this.#listener.drain();
    this.#timer.stop();
  }

  #tcpAddress(): { address: string; port: number } {
    const { address } = this.#listener;
    if (typeof address === "object") return address;
    const reason =
      address === undefined ? "has not started; await start() first" : "listens on a Unix socket";
    throw new MartletError("ERR_NO_PORT", `The server has no port, since it ${reason}`);
  }
}
