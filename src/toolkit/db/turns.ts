/** Lets a number of callers in at a time, and the others in the order in which they came. */
export class Turns {
  #free: number;
  readonly #waiting = new Set<(refusal?: Error) => void>();

  constructor(size: number) {
    this.#free = size;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  /** Resolves when it is the caller's turn, which lasts until `release`. */
  async take(timeoutMs: number, tooLate: () => Error): Promise<void> {
    if (this.#free > 0) {
      this.#free--;
      return;
    }
    await new Promise<void>((resolve, reject) => {
      const settle = (refusal?: Error): void => {
        clearTimeout(timer);
        this.#waiting.delete(settle);
        if (refusal === undefined) resolve();
        else reject(refusal);
      };
      const timer = setTimeout(() => settle(tooLate()), timeoutMs);
      this.#waiting.add(settle);
    });
  }

  release(): void {
    const [next] = this.#waiting;
    if (next === undefined) this.#free++;
    else next();
  }

  refuseWaiting(error: Error): void {
    for (const settle of this.#waiting) settle(error);
  }
}
