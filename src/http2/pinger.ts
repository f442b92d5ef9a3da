import type { FrameWriter } from "./frame-writer.js";

/** Learns by PING that the peer has processed all that was sent so far. One is in flight at a time. */
export class Pinger {
  readonly #frames: FrameWriter;
  #serial = 0;
  #inFlight: (() => void)[] = [];
  /** These came after the PING in flight had left, so its answer proves nothing to them. */
  #next = new Set<() => void>();

  constructor(frames: FrameWriter) {
    this.#frames = frames;
  }

  /** Calls `listener` when the peer answers a PING that follows the frames written so far. */
  afterRoundTrip(listener: () => void): void {
    this.#next.add(listener);
    if (this.#inFlight.length === 0) this.#send();
  }

  /** Lets go of a listener that has lost interest, so that a peer that never answers piles up none. */
  forget(listener: () => void): void {
    this.#next.delete(listener);
  }

  /** Takes a PING acknowledgement. Returns false if we did not ask for it. */
  onAck(high: number, low: number): boolean {
    const listeners = this.#inFlight;
    if (listeners.length === 0 || high !== 0 || low !== this.#serial) return false;
    this.#inFlight = [];
    if (this.#next.size > 0) this.#send();
    for (const listener of listeners) listener();
    return true;
  }

  #send(): void {
    this.#inFlight = [...this.#next];
    this.#next.clear();
    this.#serial = (this.#serial + 1) | 0;
    this.#frames.ping(0, this.#serial, false);
  }
}
