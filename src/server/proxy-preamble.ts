import { toError } from "../errors/martlet-error.js";
import type { ServerConnection } from "../transport/transport.js";
import type { Connection } from "./connection.js";
import { proxyError, readProxyHeader } from "./proxy-header.js";

/** Holds a connection until its PROXY header is whole, and then calls `next`. */
export class ProxyPreamble implements ServerConnection {
  readonly #connection: Connection;
  readonly #next: () => void;

  constructor(connection: Connection, next: () => void) {
    this.#next = next;
    this.#connection = connection;
    connection.transport.setTimeout(connection.timeouts.headMs);
  }

  onData(): void {
    try {
      const header = readProxyHeader(this.#connection.transport.reader);
      if (header === undefined) return;
      if (header.endpoints !== undefined) this.#connection.setEndpoints(header.endpoints);
      this.#next();
    } catch (error) {
      this.#refuse(toError(error));
    }
  }

  onEnd(): void {
    this.#giveUp("was cut short");
  }

  onTimeout(): void {
    this.#giveUp(`did not arrive within ${this.#connection.timeouts.headMs} ms (timeouts.headMs)`);
  }

  onShutdown(): void {
    this.#connection.transport.setTimeout(this.#connection.firstBytesGraceMs);
  }

  #giveUp(problem: string): void {
    const { transport } = this.#connection;
    // A health check that only connects has broken no rule.
    if (transport.reader.available === 0) transport.destroy();
    else this.#refuse(proxyError(problem));
  }

  #refuse(error: Error): void {
    this.#connection.reportProtocolError(error);
    this.#connection.transport.destroy(error);
  }
}
