import { MartletError } from "../errors/martlet-error.js";
import { SAME_PROTOCOL } from "./base-transport.js";
import type { ServerConnection, Transport } from "./transport.js";

/**
 * Joins two transports: what either receives, unread bytes included, is written to the other, as fast as that
 * one's peer reads. A half-close is passed on, and a failure resets the other end. At a server's stop, the pair
 * has the grace time. Both are handed over; the result is the connection of `a`, for a `connect` to return.
 */
export function splice(a: Transport, b: Transport): ServerConnection {
  const first = new SplicedEnd(a, b);
  first.start();
  first.partner.start();
  return first;
}

class SplicedEnd implements ServerConnection {
  readonly partner: SplicedEnd;
  readonly #own: Transport;
  readonly #other: Transport;
  /** Whether it is paused until the other transport drains. */
  #isHeldBack = false;

  constructor(own: Transport, other: Transport, partner?: SplicedEnd) {
    this.partner = partner ?? new SplicedEnd(other, own, this);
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
    if (this.#other.write(reader.readBytes(reader.available))) return;
    this.#isHeldBack = true;
    this.#own.pause();
  }

  onDrain(): void {
    this.partner.#isHeldBack = false;
    this.#other.resume();
  }

  onEnd(): void {
    this.#other.endWrite();
  }

  onShutdown(): void {}

  /** While output waits for a slow reader, the pair is not idle, and an end would pass a part off as the whole. */
  onTimeout(): void {
    if (!this.#isHeldBack && this.#own.bufferedBytes + this.#other.bufferedBytes === 0) {
      this.#own.end();
      return;
    }
    // A hand-over starts the idle time anew. A reader that has stopped for good meets `timeouts.stallMs`.
    this.start();
    if (this.#isHeldBack) this.#own.pause();
  }

  onClose(error?: Error): void {
    if (error === undefined) this.#other.end();
    else this.#other.destroy(error, { reset: true });
  }
}
