import { setImmediate } from "node:timers";

/** A few milliseconds of work. The message that passes it is still finished. */
export const BYTES_PER_TURN = 1024 * 1024;

/**
 * Bounds what is decompressed in one turn of the event loop. One read can bring hundreds of messages that
 * each grow a thousandfold, and inflating them in a row would stop the process for seconds.
 */
class InflationBudget {
  readonly #waiting: (() => void)[] = [];
  #spentBytes = 0;

  get isSpent(): boolean {
    return this.#spentBytes >= BYTES_PER_TURN;
  }

  spend(bytes: number): void {
    if (this.#spentBytes === 0 && bytes > 0) setImmediate(() => this.#renew());
    this.#spentBytes += bytes;
  }

  /** While `isSpent`: runs `job`, which must not throw, in a later turn and in the order of arrival. */
  defer(job: () => void): void {
    this.#waiting.push(job);
  }

  #renew(): void {
    this.#spentBytes = 0;
    while (!this.isSpent && this.#waiting.length > 0) this.#waiting.shift()?.();
  }
}

/** All calls share the event loop, so they share this. */
export const inflationBudget = new InflationBudget();
