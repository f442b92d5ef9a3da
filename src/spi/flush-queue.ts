/** Something with output waiting. */
export interface Flushable {
  flush(): void;
}

let queue: Flushable[] = [];

function flushAll(): void {
  const due = queue;
  queue = [];
  for (const flushable of due) flushable.flush();
}

/**
 * Flushes before the event loop goes on. A tick that a microtask asks for runs once all microtasks are
 * done, so the answers of async handlers that one read started share one write.
 */
export function flushSoon(flushable: Flushable): void {
  if (queue.push(flushable) === 1) process.nextTick(flushAll);
}
