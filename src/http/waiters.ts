import { callListener, type Logger } from "../logging/logger.js";
import type { RequestScope } from "./request/scope.js";

type FinishListener = (error: Error | undefined) => void;

/** Those who wait for news of an exchange. Most exchanges have none, and do not pay for this. */
export class Waiters {
  /** Why `req.signal` has aborted, or would have if anybody had taken it. */
  abortReason: Error | undefined;
  /** Why the protocol cancelled the exchange, as opposed to the program. */
  cutOffBy: Error | undefined;
  /** Whether `res.stream` has a source to close. */
  isStreaming = false;
  readonly #scope: RequestScope;
  #controller: AbortController | undefined;
  /** Lists are made on demand and to size: with metrics, every async request has one listener here. */
  #finishListeners: FinishListener[] | undefined;
  #drainListeners: (() => void)[] | undefined;
  #isWriterHeld = false;
  #isFinished: boolean;

  constructor(scope: RequestScope, isFinished: boolean) {
    this.#scope = scope;
    this.#isFinished = isFinished;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.abortReason !== undefined) this.#controller.abort(this.abortReason);
    }
    return this.#controller.signal;
  }

  /** Whether `req.signal` has aborted, without making one. */
  get isInterrupted(): boolean {
    return this.abortReason !== undefined;
  }

  /** Whether the response is waiting for the client to read. */
  get isWriterHeld(): boolean {
    return this.#isWriterHeld;
  }

  /** Aborts the signal, and returns whether anybody waits for that. */
  interrupt(reason: Error): boolean {
    const controller = this.#controller;
    this.abortReason ??= reason;
    if (controller?.signal.aborted === false) this.#scope.run(() => controller.abort(reason));
    return controller !== undefined || this.isStreaming;
  }

  /** Has `drained` wait until `drain`. Returns what `res.write` does in that case. */
  holdWriter(): false {
    this.#isWriterHeld = true;
    return false;
  }

  drained(): Promise<void> {
    return new Promise((resolve) => {
      // A loop that never looks at `closed` must still let the event loop turn.
      if (this.#isFinished) setImmediate(resolve);
      else if (this.#isWriterHeld) {
        this.#drainListeners ??= [];
        this.#drainListeners.push(resolve);
      } else resolve();
    });
  }

  drain(): void {
    this.#isWriterHeld = false;
    if (this.#drainListeners !== undefined) for (const resolve of this.#drainListeners.splice(0)) resolve();
  }

  onFinish(listener: FinishListener): void {
    if (this.#finishListeners === undefined) this.#finishListeners = [listener];
    else this.#finishListeners.push(listener);
  }

  /** Calls the listeners that have not been called yet. */
  finish(error: Error | undefined, logger: Logger): void {
    this.#isFinished = true;
    this.drain();
    const listeners = this.#finishListeners;
    if (listeners === undefined) return;
    this.#finishListeners = undefined;
    this.#scope.run(() => {
      for (const listener of listeners) callListener(logger, "An onFinish listener", listener, error);
    });
  }
}
