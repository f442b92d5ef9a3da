// A busy server reads from all connections that are ready, and then writes to all of them. The code of each
// phase stays in the processor's cache, and a peer on this machine is woken once rather than for each answer.

// Not the global, which a program's tests may replace by a fake that never fires.
import { setImmediate } from "node:timers";

/** The key of the method that sends what waits. A symbol, so that no subclass overrides it by accident. */
export const FLUSH = Symbol("flush");

/** Something with output waiting. */
export interface Flushable {
  [FLUSH](): void;
}

/** How long answers wait for the reads of other connections, whose handlers may be slow. */
const MAX_WAIT_MS = 1;
/** Learning where a turn ends takes an immediate, so a quiet process does that for one read in this many. */
const QUIET_READS = 16;

let queue: Flushable[] = [];
let queuedSinceMs = 0;
let awaitsTurnEnd = false;
let readsUntilProbe = QUIET_READS;

/** Flushes by the end of this turn of the event loop, when the async handlers that one read started have answered. */
export function flushSoon(flushable: Flushable): void {
  if (queue.push(flushable) === 1) queuedSinceMs = performance.now();
  awaitTurnEnd();
}

/** Flushes the answer to a read: at once if it is the first of this turn, and otherwise with those that follow. */
export function flushAfterRead(flushable: Flushable): void {
  if (awaitsTurnEnd) {
    readsUntilProbe = 0;
    flushSoon(flushable);
    if (performance.now() - queuedSinceMs > MAX_WAIT_MS) flushAll();
    return;
  }
  flushable[FLUSH]();
  if (--readsUntilProbe > 0) return;
  readsUntilProbe = QUIET_READS;
  awaitTurnEnd();
}

function awaitTurnEnd(): void {
  if (awaitsTurnEnd) return;
  awaitsTurnEnd = true;
  setImmediate(onTurnEnd);
}

function onTurnEnd(): void {
  awaitsTurnEnd = false;
  flushAll();
}

function flushAll(): void {
  const due = queue;
  queue = [];
  for (const flushable of due) flushable[FLUSH]();
}
