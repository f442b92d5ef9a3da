import { invalidArgument, MAX_TIMER_MS, unwatchSignal, watchSignal } from "../../spi.js";
import { TimedOut } from "./failures.js";
import { begin, type Policy } from "./policy.js";

/**
 * Gives the work `limitMs`. After that its signal aborts, and the run rejects with `ERR_TIMED_OUT` (504)
 * whether or not the work stops.
 */
export function timeout(limitMs: number): Policy {
  if (!(Number.isFinite(limitMs) && limitMs > 0 && limitMs <= MAX_TIMER_MS)) {
    throw invalidArgument(`timeout() takes a number of milliseconds above 0 and up to ${MAX_TIMER_MS}`);
  }
  return {
    async run(work, options) {
      const outer = begin(work, options);
      const inner = new AbortController();
      const watcher = { onAbort: () => inner.abort(outer.reason) };
      watchSignal(outer, watcher);
      let timer: NodeJS.Timeout | undefined;
      const deadline = new Promise<never>((_, reject) => {
        timer = setTimeout(() => {
          const error = new TimedOut(limitMs);
          // First, so that it wins the race against whatever the work makes of the abort.
          reject(error);
          inner.abort(error);
        }, limitMs);
      });
      try {
        return await Promise.race([deadline, work(inner.signal)]);
      } finally {
        clearTimeout(timer);
        unwatchSignal(outer, watcher);
      }
    },
  };
}
