import { Pace } from "./pace.js";

/** Long enough that a turn's own cost does not show, and short enough for 200 turns in a second. */
const SLICE_MS = 4;
/** After a request has waited too long, how long the others are allowed only half the delay. */
const SHORT_QUEUE_MS = 1000;
/** And how long starts are paced: until the queue, if the overload lasts, has overflowed again. */
const PACED_MS = 3000;

/** A request that waits for its start. Exactly one of the two methods is called, once. */
export interface Starter {
  /** Interrupted once its client seems to have gone. */
  readonly waiters: { readonly isInterrupted: boolean };
  start(): void;
  refuse(): void;
}

interface Entry {
  readonly starter: Starter;
  readonly readAt: number;
  /** The earliest that it can have reached the kernel. */
  readonly arrivedAt: number;
  next: Entry | undefined;
}

/**
 * Starts requests in their order, a slice of time in each turn of the event loop, and refuses those that have
 * waited too long. Short turns keep the sockets read, so the backlog is here, where its age can be seen.
 */
export class StartQueue {
  readonly #maxDelayMs: number;
  readonly #sliceMs: number;
  readonly #pace: Pace;
  readonly #hasWorkInFlight: () => boolean;
  #first: Entry | undefined;
  #last: Entry | undefined;
  /** Whether a turn is scheduled or a slice is running. The loop does not sleep then, so all time is work. */
  #isAwake = false;
  /** Since when the sockets may have gone unread. In the future for as long as the loop may just be idle. */
  #unreadSince = Infinity;
  #alarm: NodeJS.Timeout | undefined;
  #sliceStartedAt = 0;
  #hasAccepted = false;
  #acceptUntil: number | undefined;
  #overflowedAt = -Infinity;

  constructor(maxDelayMs: number, hasWorkInFlight: () => boolean) {
    this.#maxDelayMs = maxDelayMs;
    this.#sliceMs = Math.min(SLICE_MS, maxDelayMs / 4);
    this.#pace = new Pace(maxDelayMs / 4);
    this.#hasWorkInFlight = hasWorkInFlight;
  }

  add(starter: Starter): void {
    const readAt = performance.now();
    const entry = { starter, readAt, arrivedAt: Math.min(readAt, this.#unreadSince), next: undefined };
    if (this.#last === undefined) this.#first = entry;
    else this.#last.next = entry;
    this.#last = entry;
    this.#wake();
  }

  /** The listener has accepted a connection, and more may be waiting. */
  noteConnection(): void {
    this.#hasAccepted = true;
  }

  readonly #wake = (): void => {
    if (this.#isAwake) return;
    this.#isAwake = true;
    clearTimeout(this.#alarm);
    setImmediate(this.#onTurn);
  };

  readonly #onTurn = (): void => {
    const now = performance.now();
    const busyMs = Math.max(now - this.#unreadSince, 0);
    if (this.#isAccepting(now, busyMs)) {
      setImmediate(this.#onTurn);
      return;
    }
    this.#acceptUntil = undefined;
    this.#pace.noteWork(busyMs);
    this.#sliceStartedAt = now;
    this.#unreadSince = now;
    // A slow handler's own client may be back the moment that it is answered, and then has not waited at all.
    if (!this.#advance(now, this.#first === this.#last ? "readAt" : "arrivedAt")) this.#sleep(now);
  };

  /**
   * Node accepts one connection in each turn. With a slice in each, the backlog would move to the kernel's
   * queue, so connections get turns of their own. A flood of them gets half of the time at most.
   */
  #isAccepting(now: number, busyMs: number): boolean {
    if (!this.#hasAccepted) return false;
    this.#hasAccepted = false;
    this.#acceptUntil ??= now + busyMs;
    return now < this.#acceptUntil;
  }

  /** Refuses the requests that are past serving, and starts one. Returns false if there was nothing to do. */
  #advance(now: number, since: "readAt" | "arrivedAt"): boolean {
    const before = this.#first;
    while (this.#first !== undefined && this.#mustRefuse(this.#first, now, since)) this.#shift().refuse();
    if (this.#first !== undefined && this.#pace.waitMs(now) <= 0) {
      this.#pace.noteStart(now, now - this.#overflowedAt < PACED_MS);
      this.#shift().start();
    }
    if (this.#first === before) return false;
    // A tick that a microtask asks for runs after all microtasks, so an async handler's work counts for the slice.
    queueMicrotask(this.#awaitMicrotasks);
    return true;
  }

  readonly #awaitMicrotasks = (): void => process.nextTick(this.#continueSlice);

  readonly #continueSlice = (): void => {
    const now = performance.now();
    if (now - this.#sliceStartedAt >= this.#sliceMs || !this.#advance(now, "arrivedAt"))
      setImmediate(this.#onTurn);
  };

  #mustRefuse(entry: Entry, now: number, since: "readAt" | "arrivedAt"): boolean {
    // A client that ends its side right behind its request may still be reading. One that does so later has given up.
    if (entry.starter.waiters.isInterrupted && now - entry.readAt >= this.#sliceMs) return true;
    const waitedMs = now - entry[since];
    if (waitedMs > this.#maxDelayMs) this.#overflowedAt = now;
    // A queue that stays full makes everybody wait and serves no more, so it is kept shorter once it has overflowed.
    return now - this.#overflowedAt < SHORT_QUEUE_MS && waitedMs > this.#maxDelayMs / 2;
  }

  #shift(): Starter {
    const { starter, next } = this.#first as Entry;
    this.#first = next;
    if (next === undefined) this.#last = undefined;
    return starter;
  }

  /** A handler that waits for a database does its work later, outside any slice. A timer that is late shows that. */
  #sleep(now: number): void {
    const isEmpty = this.#first === undefined;
    this.#isAwake = false;
    this.#unreadSince = Infinity;
    if (isEmpty && !this.#hasWorkInFlight()) return;
    const sleepMs = Math.ceil(isEmpty ? this.#maxDelayMs / 4 : this.#pace.waitMs(now));
    this.#unreadSince = now + sleepMs;
    this.#alarm = setTimeout(this.#wake, sleepMs);
    if (isEmpty) this.#alarm.unref();
  }
}
