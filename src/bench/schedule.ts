/** Node's timers are good to a millisecond or so. For the rest of a wait, the clock is polled. */
const TIMER_ERROR_MS = 1.5;

/** The moments at which the requests of a fixed rate are due. A backlog is one number, however long it is. */
export class Schedule {
  /** How long the event loop has turned only to watch the clock. */
  pollingMs = 0;
  readonly #startedAt: number;
  readonly #gapMs: number;
  readonly #count: number;
  #taken = 0;
  #timeout: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;

  constructor(startedAt: number, seconds: number, rate: number) {
    this.#startedAt = startedAt;
    this.#gapMs = 1000 / rate;
    // Less a trifle, or a product such as 0.07 × 100 would be rounded up to 8.
    this.#count = Math.ceil(seconds * rate - 1e-6);
  }

  /** When the next request is due; `Infinity` after the last. */
  get nextAt(): number {
    return this.#taken < this.#count ? this.#startedAt + this.#taken * this.#gapMs : Infinity;
  }

  take(): number {
    const dueAt = this.nextAt;
    this.#taken++;
    return dueAt;
  }

  /** Calls `wake` no later than the next request is due, and maybe sooner. `progress` counts the work done. */
  wait(wake: () => void, progress: () => number): void {
    if (this.#timeout !== undefined || this.#immediate !== undefined || this.nextAt === Infinity) return;
    const now = performance.now();
    const sleepMs = this.nextAt - now - TIMER_ERROR_MS;
    if (sleepMs >= 1) {
      this.#timeout = setTimeout(() => {
        this.#timeout = undefined;
        wake();
      }, Math.floor(sleepMs));
      return;
    }
    const before = progress();
    this.#immediate = setImmediate(() => {
      this.#immediate = undefined;
      if (progress() === before) this.pollingMs += performance.now() - now;
      wake();
    });
  }

  stop(): void {
    clearTimeout(this.#timeout);
    clearImmediate(this.#immediate);
  }
}
