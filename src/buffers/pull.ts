import { MartletError } from "../errors/martlet-error.js";

/** The wait of a `DataReader`'s pull-style consumer. A reader makes it on the first `ensureAvailable`. */
export class Pull {
  /** Called when a wait begins, for a transport that has stopped reading. */
  onDemand: (() => void) | undefined;
  #wanted = 0;
  #settle: ((error?: Error) => void) | undefined;

  get isWaiting(): boolean {
    return this.#settle !== undefined;
  }

  /** Settles once `review` finds `length` bytes, or that they will never come. */
  wait(length: number): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.isWaiting)
        throw new MartletError("ERR_CONCURRENT_READ", "Await one ensureAvailable() before the next");
      this.#wanted = length;
      this.#settle = (error) => (error === undefined ? resolve() : reject(error));
    });
  }

  /** `closed` is set once no more will come: to the cause, if there is one. */
  review(available: number, closed: Error | true | undefined): void {
    if (this.#settle === undefined) return;
    if (available >= this.#wanted) this.#settle();
    else if (closed === undefined) return;
    else {
      const message = `The input ended with ${available} of ${this.#wanted} bytes`;
      this.#settle(new MartletError("ERR_END_OF_INPUT", message, closed === true ? {} : { cause: closed }));
    }
    this.#settle = undefined;
  }
}
