/** Long enough that a turn's own cost does not show, and short enough for 200 turns in a second. */
const SLICE_MS = 4;
/** After a request has waited too long, how long the others are allowed only half the delay. */
const OVERLOAD_MS = 1000;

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
  readonly #hasWorkInFlight: () => boolean;
  #first: Entry | undefined;
  #last: Entry | undefined;
  /** Whether a turn is scheduled or a slice is running. The loop does not sleep then, so all time is work. */
  #isAwake = false;
  /** Since when the sockets may have gone unread. In the future for as long as the loop may just be idle. */
  #unreadSince = Infinity;
  #heartbeat: NodeJS.Timeout | undefined;
  #sliceStartedAt = 0;
  #hasAccepted = false;
  #acceptUntil = 0;
  #overloadedUntil = 0;

  constructor(maxDelayMs: number, hasWorkInFlight: () => boolean) {
    this.#maxDelayMs = maxDelayMs;
    this.#sliceMs = Math.min(SLICE_MS, maxDelayMs / 4);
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
    clearTimeout(this.#heartbeat);
    setImmediate(this.#onTurn);
  };

  readonly #onTurn = (): void => {
    const now = performance.now();
    // Node accepts one connection in each turn. With a slice in each, the backlog would move to the kernel's queue.
    const isAccepting = this.#hasAccepted && now < this.#acceptUntil;
    this.#hasAccepted = false;
    if (isAccepting) setImmediate(this.#onTurn);
    else if (this.#first === undefined) this.#sleep(now);
    else {
      this.#sliceStartedAt = now;
      this.#unreadSince = now;
      // A slow handler's own client may be back the moment that it is answered, and then has not waited at all.
      this.#startNext(now, this.#first === this.#last ? "readAt" : "arrivedAt");
    }
  };

  #startNext(now: number, since: "readAt" | "arrivedAt"): void {
    for (let entry = this.#shift(); entry !== undefined; entry = this.#shift()) {
      const { starter } = entry;
      // A client that ends its side right behind its request may still be reading. One that does so later has given up.
      const hasGivenUp = starter.waiters.isInterrupted && now - entry.readAt >= this.#sliceMs;
      if (hasGivenUp || this.#isLate(now - entry[since], now)) starter.refuse();
      else {
        starter.start();
        break;
      }
    }
    // A tick that a microtask asks for runs after all microtasks, so an async handler's work counts for the slice.
    queueMicrotask(this.#awaitMicrotasks);
  }

  readonly #awaitMicrotasks = (): void => process.nextTick(this.#continueSlice);

  readonly #continueSlice = (): void => {
    const now = performance.now();
    const spentMs = now - this.#sliceStartedAt;
    if (this.#first !== undefined && spentMs < this.#sliceMs) this.#startNext(now, "arrivedAt");
    else {
      // A flood of connections gets half of the time at most.
      this.#acceptUntil = now + spentMs;
      setImmediate(this.#onTurn);
    }
  };

  /** A queue that stays full makes everybody wait and serves no more, so it is kept shorter once it has overflowed. */
  #isLate(waitedMs: number, now: number): boolean {
    if (waitedMs > this.#maxDelayMs) this.#overloadedUntil = now + OVERLOAD_MS;
    return now < this.#overloadedUntil && waitedMs > this.#maxDelayMs / 2;
  }

  #shift(): Entry | undefined {
    const entry = this.#first;
    this.#first = entry?.next;
    if (this.#first === undefined) this.#last = undefined;
    return entry;
  }

  /** A handler that waits for a database does its work later, outside any slice. A timer that is late shows that. */
  #sleep(now: number): void {
    this.#isAwake = false;
    this.#unreadSince = Infinity;
    if (!this.#hasWorkInFlight()) return;
    const periodMs = Math.ceil(this.#maxDelayMs / 4);
    this.#unreadSince = now + periodMs;
    this.#heartbeat = setTimeout(this.#wake, periodMs).unref();
  }
}
