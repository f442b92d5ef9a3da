// Connections in memory, so that a case decides how large each read is and no kernel time blurs it.
import { setImmediate as nextTurn } from "node:timers/promises";
import { Connection } from "#internal/server/connection.js";

/** As large as a read from a socket. */
export const READ_BYTES = 64 * 1024;
const readBuffer = Buffer.alloc(READ_BYTES);

/** Its peer takes every write at once, or none if `isPeerStuck`. */
class Feed {
  isPeerStuck = false;
  #isReading = false;

  /** Delivers `bytes` in reads of `readBytes`, with a turn of the event loop whenever it is told to pause. */
  async feed(bytes, readBytes) {
    for (let at = 0; at < bytes.length; at += readBytes) {
      while (!this.#isReading) await nextTurn();
      if (readBytes === 1) readBuffer[0] = bytes[at];
      this.listener.onSharedBytes(
        readBuffer,
        readBytes === 1 ? 1 : bytes.copy(readBuffer, 0, at, at + readBytes),
      );
    }
  }

  address() {
    return {};
  }

  send() {
    return !this.isPeerStuck;
  }

  sendEnd() {
    return true;
  }

  setReading(reading) {
    this.#isReading = reading;
  }

  close() {}
}

/** A new connection to `host`, which `selector` serves. */
export function connect(host, selector) {
  const link = new Feed();
  const context = new Connection(host, link);
  const { transport } = context;
  transport.handOver(selector.name, () => selector.connect(transport, context));
  return link;
}
