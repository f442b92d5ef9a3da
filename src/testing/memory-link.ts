import { Buffer } from "node:buffer";
import { MartletError } from "../errors/martlet-error.js";
import { type Address, type Link, NO_LISTENER } from "../transport/link.js";

/** What an end takes in while it does not read, as a socket's buffer would. */
const CAPACITY_BYTES = 64 * 1024;

/** One end of a connection in memory. Each write arrives whole, in a later turn of the event loop. */
export class MemoryLink implements Link {
  listener = NO_LISTENER;
  readonly isFast = false;
  #peer!: MemoryLink;
  readonly #inbox: (Uint8Array | "end")[] = [];
  #inboxBytes = 0;
  #isReading = false;
  #isDeliveryDue = false;
  #isBlocked = false;
  #hasSentEnd = false;
  #isClosed = false;

  /** The second of a pair is given the first. */
  constructor(peer?: MemoryLink) {
    if (peer === undefined) return;
    this.#peer = peer;
    peer.#peer = this;
  }

  address(): Address {
    return {};
  }

  send(data: string | Uint8Array[]): boolean {
    const peer = this.#peer;
    if (peer.#isClosed) {
      this.#resetSoon();
      return true;
    }
    const bytes = typeof data === "string" ? Buffer.from(data) : Buffer.concat(data);
    peer.#inboxBytes += bytes.length;
    peer.#post(bytes);
    this.#isBlocked = peer.#inboxBytes > CAPACITY_BYTES;
    return !this.#isBlocked;
  }

  sendEnd(): boolean {
    if (!this.#hasSentEnd) this.#peer.#post("end");
    this.#hasSentEnd = true;
    return true;
  }

  setReading(reading: boolean): void {
    this.#isReading = reading;
    this.#deliverSoon();
  }

  close(_error: Error | undefined, reset: boolean): void {
    this.#isClosed = true;
    this.#inbox.length = 0;
    if (reset || this.#peer.#isBlocked) this.#peer.#resetSoon();
    else this.sendEnd();
  }

  #resetSoon(): void {
    setImmediate(() =>
      this.listener.onBroken(new MartletError("ECONNRESET", "The peer reset the connection")),
    );
  }

  #post(item: Uint8Array | "end"): void {
    if (this.#isClosed) return;
    this.#inbox.push(item);
    this.#deliverSoon();
  }

  #deliverSoon(): void {
    if (this.#isDeliveryDue || !this.#isReading || this.#inbox.length === 0) return;
    this.#isDeliveryDue = true;
    setImmediate(() => this.#deliverInbox());
  }

  #deliverInbox(): void {
    this.#isDeliveryDue = false;
    while (this.#isReading) {
      const item = this.#inbox.shift();
      if (item === undefined) break;
      if (item === "end") {
        this.listener.onPeerEnd();
      } else {
        this.#inboxBytes -= item.length;
        this.listener.onBytes(item);
      }
    }
    const peer = this.#peer;
    if (!peer.#isBlocked || this.#inboxBytes > CAPACITY_BYTES) return;
    peer.#isBlocked = false;
    peer.listener.onSent();
  }
}
