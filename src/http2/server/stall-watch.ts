import type { Timeout, Timer } from "../../transport/timer.js";
import type { ReadProgress } from "../read-progress.js";
import type { Stream } from "../stream.js";
import type { Http2Exchange } from "./exchange.js";

/**
 * `timeouts.stallMs` for all streams of a connection, with one timeout. A wait that begins after a sweep
 * cannot expire before the next, so streams only note the time and never touch the timer.
 */
export class StallWatch {
  readonly #streams: ReadonlyMap<number, Stream<Http2Exchange>>;
  readonly #progress: ReadProgress;
  readonly #timer: Timer;
  readonly #stallMs: number;
  readonly #timeout: Timeout;
  #isRunning = false;

  constructor(
    streams: ReadonlyMap<number, Stream<Http2Exchange>>,
    progress: ReadProgress,
    timer: Timer,
    stallMs: number,
  ) {
    this.#streams = streams;
    this.#progress = progress;
    this.#timer = timer;
    this.#stallMs = stallMs;
    this.#timeout = timer.timeout(() => this.#sweep());
  }

  /** Runs for as long as there are streams. */
  start(): void {
    if (this.#isRunning) return;
    this.#isRunning = true;
    this.#timeout.start(this.#stallMs);
  }

  stop(): void {
    this.#timeout.stop();
  }

  #sweep(): void {
    const { now } = this.#timer;
    let oldest = now;
    for (const { listener } of this.#streams.values()) {
      const since = this.#progress.excuse(listener.stalledSince);
      if (now - since > this.#stallMs) listener.onStall();
      else oldest = Math.min(oldest, since);
    }
    this.#isRunning = this.#streams.size > 0;
    if (this.#isRunning) this.#timeout.start(Math.max(oldest + this.#stallMs - now, 1));
  }
}
