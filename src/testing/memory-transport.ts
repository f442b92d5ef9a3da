import { Buffer } from "node:buffer";
import { MartletError } from "../errors/martlet-error.js";
import { BaseTransport, type TransportOwner } from "../transport/base-transport.js";
import type { TransportSettings } from "../transport/settings.js";

/** What an end takes in while it does not read, as a socket's buffer would. */
const CAPACITY_BYTES = 64 * 1024;

/** One end of a connection in memory. Each write arrives whole, in a later turn of the event loop. */
export class MemoryTransport extends BaseTransport {
  readonly remoteAddress: string | undefined = undefined;
  readonly remotePort: number | undefined = undefined;
  readonly localAddress: string | undefined = undefined;
  readonly localPort: number | undefined = undefined;
  #peer!: MemoryTransport;
  readonly #inbox: (Uint8Array | "end")[] = [];
  #inboxBytes = 0;
  #isReading = false;
  #isDeliveryDue = false;
  #isBlocked = false;
  #hasSentEnd = false;
  #isClosed = false;

  /** The second of a pair is given the first. */
  constructor(peer: MemoryTransport | undefined, settings: TransportSettings, owner?: TransportOwner) {
    super(settings, owner);
    if (peer === undefined) return;
    this.#peer = peer;
    peer.#peer = this;
  }

  protected send(data: string | Uint8Array[]): boolean {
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

  protected sendEnd(): boolean {
    if (!this.#hasSentEnd) this.#peer.#post("end");
    this.#hasSentEnd = true;
    return true;
  }

  protected setReading(reading: boolean): void {
    this.#isReading = reading;
    this.#deliverSoon();
  }

  protected close(_error: Error | undefined, reset: boolean): void {
    this.#isClosed = true;
    this.#inbox.length = 0;
    if (reset || this.#peer.#isBlocked) this.#peer.#resetSoon();
    else this.sendEnd();
  }

  #resetSoon(): void {
    setImmediate(() => this.destroy(new MartletError("ECONNRESET", "The peer reset the connection")));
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
        this.receivedEnd();
      } else {
        this.#inboxBytes -= item.length;
        this.received(item);
      }
    }
    const peer = this.#peer;
    if (!peer.#isBlocked || this.#inboxBytes > CAPACITY_BYTES) return;
    peer.#isBlocked = false;
    peer.sent();
  }
}
