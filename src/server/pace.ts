/** The cost of a request is an average over half this much work, or more. */
const MEMORY_MS = 500;
/** Requests are started a little faster than they have been served, or the rate could never rise. */
const HEADROOM = 1.25;

/**
 * Spaces out the starts of requests by what one has lately cost. A handler that waits for a database before it
 * works takes no time to start, so a slice alone would let in any amount of work.
 */
export class Pace {
  readonly #burstMs: number;
  #busyMs = 0;
  #starts = 0;
  /** When the work that has been let in is expected to be done. */
  #doneAt = 0;

  /** `burstMs` is how much work may be let in at once. */
  constructor(burstMs: number) {
    this.#burstMs = burstMs;
  }

  /** The event loop has been at work for this long. */
  noteWork(ms: number): void {
    this.#busyMs += ms;
    for (; this.#busyMs > MEMORY_MS; this.#busyMs /= 2) this.#starts /= 2;
  }

  /** A start that is not `isPaced` counts for the average only. */
  noteStart(now: number, isPaced: boolean): void {
    const costMs = this.#busyMs / ++this.#starts;
    this.#doneAt = isPaced ? Math.max(this.#doneAt, now) + Math.min(costMs / HEADROOM, this.#burstMs) : 0;
  }

  /** How long until the next request may start. Zero or less if it may now. */
  waitMs(now: number): number {
    return this.#doneAt - this.#burstMs - now;
  }
}
