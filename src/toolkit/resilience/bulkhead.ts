import { HttpError } from "../../index.js";
import { option, readOptions } from "../../spi.js";
import { begin, type Policy } from "./policy.js";
import { waitFor } from "./wait.js";

/** What `bulkhead` takes. */
export interface BulkheadOptions {
  /** How many runs may be under way at once. Default: 10. */
  maxConcurrent?: number;
  /** How many more may wait for their turn. Default: 10. */
  maxQueued?: number;
}

/** A policy that bounds concurrency. All who share it share the bound. */
export interface Bulkhead extends Policy {
  /** How many runs are under way. */
  readonly running: number;
  /** How many wait. */
  readonly queued: number;
}

const rules = { maxConcurrent: option.integer(10, 1), maxQueued: option.integer(10, 0) };

/**
 * Runs a bounded number at once, queues some in order, and refuses the rest with `ERR_BULKHEAD_FULL` (503).
 *
 * With `compose(timeout(…), bulkhead())`, the time in the queue counts, and abandoned work keeps its place
 * until it settles. In the other order, the place is free at the timeout.
 */
export function bulkhead(options?: BulkheadOptions): Bulkhead {
  const { maxConcurrent, maxQueued } = readOptions("bulkhead", options, rules);
  const queue = new Set<() => void>();
  let running = 0;

  function waitForTurn(signal: AbortSignal): Promise<void> {
    if (queue.size >= maxQueued) {
      const message = `Too many calls at once: ${running} are running and ${queue.size} are waiting`;
      throw new HttpError(503, message, { code: "ERR_BULKHEAD_FULL" });
    }
    return waitFor(signal, (wake) => {
      queue.add(wake);
      return () => queue.delete(wake);
    });
  }

  /** The place goes straight to the first in the queue, so that no newcomer can take it in between. */
  function leave(): void {
    const [wake] = queue;
    if (queue.delete(wake)) wake();
    else running--;
  }

  return {
    get running() {
      return running;
    },
    get queued() {
      return queue.size;
    },
    async run(work, runOptions) {
      const signal = begin(work, runOptions);
      if (running < maxConcurrent) running++;
      else await waitForTurn(signal);
      try {
        signal.throwIfAborted();
        return await work(signal);
      } finally {
        leave();
      }
    },
  };
}
