/** The growth and the spread of gRPC's connection backoff protocol. */
const MULTIPLIER = 1.6;
const JITTER = 0.2;

export interface BackoffOptions {
  readonly initialBackoffMs: number;
  readonly maxBackoffMs: number;
}

/** When something that has failed may be tried again. Times are those of `performance.now()`. */
export class Backoff {
  failedAt = -Infinity;
  retryAt = -Infinity;
  readonly #options: BackoffOptions;
  #delayMs = 0;

  constructor(options: BackoffOptions) {
    this.#options = options;
  }

  get isOver(): boolean {
    return performance.now() >= this.retryAt;
  }

  fail(): void {
    const { initialBackoffMs, maxBackoffMs } = this.#options;
    this.#delayMs = Math.min(this.#delayMs * MULTIPLIER || initialBackoffMs, maxBackoffMs);
    this.failedAt = performance.now();
    this.retryAt = this.failedAt + this.#delayMs * (1 + JITTER * (2 * Math.random() - 1));
  }

  reset(): void {
    this.#delayMs = 0;
    this.failedAt = -Infinity;
    this.retryAt = -Infinity;
  }
}
