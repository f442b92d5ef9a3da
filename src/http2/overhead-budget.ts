import type { Timer } from "../transport/timer.js";
import { ConnectionError, ErrorCode } from "./errors.js";

/** An empty budget is full again after this long. */
const REFILL_MS = 10_000;
/** What a useful frame earns: enough for the ping and the reset that an honest peer may answer it with. */
const EARNING = 2;
/** A client may cancel all its streams at once, a few times over, without being taken for a flood. */
export const OVERHEAD_FRAMES_PER_STREAM = 5;
/** In each period of this length, a client may cancel all its streams once at no cost. */
const RESET_PERIOD_MS = 50;

/**
 * Bounds the frames that make work and carry no message: PING, SETTINGS, PRIORITY, empty DATA, and streams
 * that are reset as fast as they are opened. Time and the frames we send both earn the right to more, so a
 * busy connection never runs out, and a flood does at once (RFC 9113 §10.5).
 */
export class OverheadBudget {
  readonly #capacity: number;
  readonly #timer: Timer;
  #balance: number;
  #refilledAt: number;
  #resetsInPeriod = 0;
  #periodEndsAt = 0;

  constructor(capacity: number, timer: Timer) {
    this.#capacity = capacity;
    this.#timer = timer;
    this.#balance = capacity;
    this.#refilledAt = timer.now;
  }

  /** A frame of a message has gone out. What comes in earns nothing, since a flood could carry it along. */
  earn(): void {
    if (this.#balance < this.#capacity) this.#balance += EARNING;
  }

  /**
   * A stream was reset before its answer. That costs no more than a request does, and a handler that runs on
   * keeps its slot. The harm is in turning slots over faster than a client that waits for answers would.
   */
  spendOnReset(): void {
    const { now } = this.#timer;
    if (now >= this.#periodEndsAt) {
      this.#periodEndsAt = now + RESET_PERIOD_MS;
      this.#resetsInPeriod = 0;
    }
    if (++this.#resetsInPeriod * OVERHEAD_FRAMES_PER_STREAM > this.#capacity) this.spend("reset streams");
  }

  /** Throws a `ConnectionError` that names `what` if the budget is used up. */
  spend(what: string): void {
    const { now } = this.#timer;
    const refill = Math.floor(((now - this.#refilledAt) / REFILL_MS) * this.#capacity);
    if (refill > 0) this.#refilledAt = now;
    this.#balance = Math.min(this.#balance + refill, this.#capacity) - 1;
    if (this.#balance >= 0) return;
    throw new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, `Too many ${what} (maxOverheadFrames)`);
  }
}
