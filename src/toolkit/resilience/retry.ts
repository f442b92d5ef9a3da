import { option, readOptions } from "../../spi.js";
import { FailedResponse, whenRule } from "./failures.js";
import { begin, type Policy } from "./policy.js";
import { waitFor } from "./wait.js";

/** What `retry` takes. */
export interface RetryOptions {
  /** How often the work runs at most, the first time included. `Infinity` is allowed. Default: 3. */
  attempts?: number;
  /** The wait before the second attempt. Default: 200. */
  delayMs?: number;
  /** Each wait is this many times the one before; 1 keeps it constant. Default: 2. */
  factor?: number;
  /** Where the waits stop growing. Default: 30 s, or `delayMs` if that is more. */
  maxDelayMs?: number;
  /** Up to this share of each wait is taken off at random, so that callers spread out. Default: 0.2. */
  jitter?: number;
  /** Which errors are worth another attempt. Default: all but an `HttpError` below 500. */
  when?: (error: unknown) => boolean;
  /** Called before each wait. */
  onRetry?: (event: RetryEvent) => void;
}

/** An attempt that has failed and will be followed by another. */
export interface RetryEvent {
  readonly error: unknown;
  /** The number of the attempt that failed, from 1. */
  readonly attempt: number;
  /** How long it is until the next. */
  readonly delayMs: number;
}

const rules = {
  attempts: option.integer(3, 1),
  delayMs: option.delay(200, 0),
  factor: option.custom<number>(2, "a number of at least 1", (n) => Number.isFinite(n) && n >= 1),
  maxDelayMs: option.delay(undefined, 0),
  jitter: option.custom<number>(0.2, "a number from 0 to 1", (n) => Number.isFinite(n) && n >= 0 && n <= 1),
  when: whenRule,
  onRetry: option.callback<(event: RetryEvent) => void>(() => {}),
};

/** Runs failed work again after a growing wait. When the attempts are used up, the last error is thrown. */
export function retry(options?: RetryOptions): Policy {
  const { attempts, factor, jitter, when, onRetry, ...delays } = readOptions("retry", options, rules);
  const maxDelayMs = delays.maxDelayMs ?? Math.max(30_000, delays.delayMs);
  return {
    async run(work, runOptions) {
      const signal = begin(work, runOptions);
      let backoffMs = Math.min(delays.delayMs, maxDelayMs);
      for (let attempt = 1; ; attempt++) {
        try {
          return await work(signal);
        } catch (error) {
          signal.throwIfAborted();
          if (attempt === attempts || error instanceof FailedResponse || !when(error)) throw error;
          if (runOptions?.mayRepeat?.() === false) throw error;
          const delayMs = Math.round(backoffMs * (1 - jitter * Math.random()));
          onRetry({ error, attempt, delayMs });
          await sleep(delayMs, signal);
          backoffMs = Math.min(backoffMs * factor, maxDelayMs);
        }
      }
    },
  };
}

function sleep(delayMs: number, signal: AbortSignal): Promise<void> {
  return waitFor(signal, (wake) => {
    const timer = setTimeout(wake, delayMs);
    return () => clearTimeout(timer);
  });
}
