/** The longest delay that `setTimeout` takes. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** Calls `force` if `work` has not settled within `delayMs`, and settles as `work` does. */
export function withDeadline<T>(work: Promise<T>, delayMs: number, force: () => void): Promise<T> {
  const timeout = setTimeout(force, Math.min(delayMs, MAX_DELAY_MS));
  return work.finally(() => clearTimeout(timeout));
}
