import { closeSync, openSync } from "node:fs";
import type { Timeout, Timer } from "../transport/timer.js";

const CHECK_INTERVAL_MS = 1000;

/**
 * Notices when the process has no file descriptor left. libuv then accepts and closes new connections and
 * tells nobody, so the only way to know is to ask for one.
 */
export class DescriptorWatch {
  readonly #timeout: Timeout;
  readonly #onShortage: (error: Error) => void;
  #mostConnections = 0;
  #isShort = false;

  /** `onShortage` is called once for each stretch of time without a descriptor. */
  constructor(timer: Timer, onShortage: (error: Error) => void) {
    this.#onShortage = onShortage;
    this.#timeout = timer.timeout(() => this.#check());
    this.#timeout.start(CHECK_INTERVAL_MS);
  }

  /** A burst of connections can use the descriptors up and be gone between two checks. */
  noteConnections(count: number): void {
    if (count <= this.#mostConnections) return;
    this.#mostConnections = count;
    this.#check();
  }

  stop(): void {
    this.#timeout.stop();
  }

  #check(): void {
    this.#timeout.start(CHECK_INTERVAL_MS);
    const error = failureToOpen();
    const wasShort = this.#isShort;
    this.#isShort = error?.code === "EMFILE" || error?.code === "ENFILE";
    if (this.#isShort && !wasShort) this.#onShortage(error as Error);
  }
}

function failureToOpen(): NodeJS.ErrnoException | undefined {
  try {
    if (process.platform !== "win32") closeSync(openSync("/dev/null", "r"));
    return undefined;
  } catch (error) {
    return error as NodeJS.ErrnoException;
  }
}
