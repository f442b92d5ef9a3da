import type { Timeout, Timer } from "../../transport/timer.js";
import type { Http2Exchange } from "./exchange.js";

/** The longest that a handler gets to notice its cancellation. */
const MAX_PATIENCE_MS = 5000;

/**
 * The exchanges whose streams were reset while their handlers run. Each keeps its slot, or a client could start
 * any number of handlers by resetting each stream that it opens. The client cannot know that those slots are
 * taken, so somebody has to notice when they stay taken.
 */
export class Orphans {
  /** Set when a stream is refused for a slot that they hold. It lasts until all have returned. */
  haveBlockedStream = false;
  /** When each lost its stream, the oldest first. */
  readonly #since = new Map<Http2Exchange, number>();
  readonly #timer: Timer;
  readonly #patienceMs: number;
  readonly #timeout: Timeout;

  /** `onOverdue` gets the oldest, again and again, from well within `stallMs` on until its handlers return. */
  constructor(timer: Timer, stallMs: number, onOverdue: (oldest: Http2Exchange) => void) {
    this.#timer = timer;
    this.#patienceMs = Math.min(stallMs / 4 || Infinity, MAX_PATIENCE_MS);
    this.#timeout = timer.timeout(() => {
      const [[oldest, since]] = this.#since;
      this.#timeout.start(this.#patienceMs);
      if (timer.now - since >= this.#patienceMs) onOverdue(oldest);
    });
  }

  get size(): number {
    return this.#since.size;
  }

  add(exchange: Http2Exchange): void {
    if (this.size === 0) this.#timeout.start(this.#patienceMs);
    this.#since.set(exchange, this.#timer.now);
  }

  delete(exchange: Http2Exchange): void {
    this.#since.delete(exchange);
    if (this.size > 0) return;
    this.haveBlockedStream = false;
    this.#timeout.stop();
  }

  stop(): void {
    this.#timeout.stop();
  }
}
