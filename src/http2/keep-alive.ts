import { MartletError } from "../errors/martlet-error.js";
import type { Timeout, Timer } from "../transport/timer.js";
import type { FrameWriter } from "./frame-writer.js";
import type { SessionOptions } from "./options.js";

/** Finds a peer that has vanished: after a silence it sends PING, and any input counts as the answer. */
export class KeepAlive {
  readonly #intervalMs: number;
  readonly #timeout: Timeout;
  #hasPinged = false;

  constructor(frames: FrameWriter, timer: Timer, options: SessionOptions, onDead: (error: Error) => void) {
    const { keepAliveIntervalMs, keepAliveTimeoutMs } = options;
    this.#intervalMs = keepAliveIntervalMs;
    this.#timeout = timer.timeout(() => {
      if (this.#hasPinged) {
        const message = `The peer did not answer a PING in ${keepAliveTimeoutMs} ms (keepAliveTimeoutMs)`;
        onDead(new MartletError("ERR_HTTP2_KEEP_ALIVE", message));
        return;
      }
      this.#hasPinged = true;
      this.#timeout.start(keepAliveTimeoutMs);
      frames.ping(-1, -1, false);
    });
    this.onInput();
  }

  onInput(): void {
    this.#hasPinged = false;
    this.#timeout.start(this.#intervalMs);
  }

  stop(): void {
    this.#timeout.stop();
  }
}
