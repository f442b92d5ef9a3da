import { setImmediate } from "node:timers";

/** Bounds some kind of work in one turn of the event loop. All calls share the loop, so they share a budget. */
export class TurnBudget {
  readonly limit: number;
  readonly #waiting: (() => void)[] = [];
  #spent = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  get isSpent(): boolean {
    return this.#spent >= this.limit;
  }

  spend(amount: number): void {
    if (this.#spent === 0 && amount > 0) setImmediate(() => this.#renew());
    this.#spent += amount;
  }

  /** While `isSpent`: runs `job`, which must not throw, in a later turn and in the order of arrival. */
  defer(job: () => void): void {
    this.#waiting.push(job);
  }

  #renew(): void {
    this.#spent = 0;
    while (!this.isSpent && this.#waiting.length > 0) this.#waiting.shift()?.();
  }
}
