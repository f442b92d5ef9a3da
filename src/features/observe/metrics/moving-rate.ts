/** Events per second, where an event's weight falls to 1/e over a window, as in a load average. */
export class MovingRate {
  readonly #windowMs: number;
  #rate = 0;
  #at = performance.now();

  constructor(windowMs: number) {
    this.#windowMs = windowMs;
  }

  mark(): void {
    this.#rate = this.read() + 1000 / this.#windowMs;
  }

  read(): number {
    const now = performance.now();
    this.#rate *= Math.exp((this.#at - now) / this.#windowMs);
    this.#at = now;
    return this.#rate;
  }
}
