import { invalidArgument } from "../../spi.js";

/** What a policy runs. It should give up when `signal` aborts. */
export type Work<T> = (signal: AbortSignal) => T | PromiseLike<T>;

/** What one run of a policy takes. */
export interface RunOptions {
  /**
   * Reaches the work, and ends any wait for a retry or in a queue with its reason.
   *
   * Only a timeout abandons work that is running. A cancelled run gets no retry or fallback, and a circuit
   * breaker does not count it. A cancelled trial leaves the circuit open.
   */
  signal?: AbortSignal | undefined;
  /** Asked after a failure: false keeps a retry from running the work again, as when it may have had its effect. */
  mayRepeat?: (() => boolean) | undefined;
}

/** A way to run work. `Substitute` is what a fallback may give in place of the work's result. */
export interface Policy<Substitute = never> {
  /** Runs `work` under this policy. It never throws: every failure is a rejection. */
  run<T>(work: Work<T>, options?: RunOptions): Promise<T | Substitute>;
}

/** The first step of every run: checks its arguments, and gives a signal that has not aborted. */
export function begin(work: Work<unknown>, options: RunOptions | undefined): AbortSignal {
  if (typeof work !== "function") throw invalidArgument("run() takes a function, such as () => call()");
  if (options instanceof AbortSignal) throw invalidArgument("run() takes its signal as { signal }");
  // A signal of its own, since listeners that the work leaves on a shared one would never be collected.
  const signal = options?.signal ?? new AbortController().signal;
  if (!(signal instanceof AbortSignal)) throw invalidArgument("run() takes an AbortSignal as its signal");
  signal.throwIfAborted();
  return signal;
}

export function expectPolicy(policy: Policy<unknown>, caller: string): void {
  if (typeof policy?.run !== "function") throw invalidArgument(`${caller} takes a policy, such as retry()`);
}
