import { MAX_TIMER_MS } from "../options/rules.js";

/** Calls `force` if `work` has not settled within `delayMs`, and settles as `work` does. */
export function withDeadline<T>(work: Promise<T>, delayMs: number, force: () => void): Promise<T> {
  const timeout = setTimeout(force, Math.min(delayMs, MAX_TIMER_MS));
  return work.finally(() => clearTimeout(timeout));
}
