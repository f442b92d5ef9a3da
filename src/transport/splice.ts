import { MartletError } from "../errors/martlet-error.js";
import { SAME_PROTOCOL } from "./base-transport.js";
import type { ServerConnection, Transport } from "./transport.js";

/**
 * Joins two transports: what either receives, unread bytes included, is written to the other, as fast as that
 * one's peer reads. A half-close is passed on, and a failure resets the other end. At a server's stop, the pair
 * has the grace time. Both are handed over; the result is the connection of `a`, for a `connect` to return.
 */
export function splice(a: Transport, b: Transport): ServerConnection {
  const connections = [new SplicedEnd(a, b), new SplicedEnd(b, a)];
  for (const connection of connections) connection.start();
  return connections[0];
}

class SplicedEnd implements ServerConnection {
  readonly #own: Transport;
  readonly #other: Transport;

  constructor(own: Transport, other: Transport) {
    this.#own = own;
    this.#other = other;
  }

  start(): void {
    let isOpen = false;
    this.#own.handOver(SAME_PROTOCOL, () => {
      isOpen = true;
      return this;
    });
    if (!isOpen)
      this.onClose(new MartletError("ERR_CONNECTION_CLOSED", "The other end of the splice is closed"));
  }

  onData(): void {
    const { reader } = this.#own;
    if (!this.#other.write(reader.readBytes(reader.available))) this.#own.pause();
  }

  onDrain(): void {
    this.#other.resume();
  }

  onEnd(): void {
    this.#other.endWrite();
  }

  onShutdown(): void {}

  onClose(error?: Error): void {
    if (error === undefined) this.#other.end();
    else this.#other.destroy(error, { reset: true });
  }
}
