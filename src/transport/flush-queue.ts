/** The key of the method that sends what waits. A symbol, so that no subclass overrides it by accident. */
export const FLUSH = Symbol("flush");

/** Something with output waiting. */
export interface Flushable {
  [FLUSH](): void;
}

let queue: Flushable[] = [];

function flushAll(): void {
  const due = queue;
  queue = [];
  for (const flushable of due) flushable[FLUSH]();
}

/**
 * Flushes at the end of this turn of the event loop. By then the async handlers that one read started
 * have answered, and share a write. The writes of all connections also follow each other closely, so a
 * peer on this machine is woken once rather than for each: a quarter of the cost of a 1 KiB JSON POST.
 */
export function flushSoon(flushable: Flushable): void {
  if (queue.push(flushable) === 1) setImmediate(flushAll);
}
