import { AsyncResource } from "node:async_hooks";

/** Fine enough for network timeouts, and coarse enough to cost nothing on a busy server. */
const TICK_MS = 50;

/** The key of the method that a timeout calls when it is due. */
export const EXPIRE = Symbol("expire");

/** What a timeout calls when it is due. It must not throw. */
export interface TimeoutTarget {
  [EXPIRE](timeout: Timeout): void;
}

/** The time between two ticks. However long the event loop takes, nothing in it happens after `endsAt`. */
interface Interval {
  endsAt: number;
}

/**
 * One clock for all timeouts of a server. A timeout is never early, and late by up to 150 ms and two turns
 * of the event loop. After the loop was blocked, waiting input is read before anything expires.
 */
export class Timer {
  #nowMs = 0;
  #interval: Interval = { endsAt: TICK_MS };
  /** The last slot that has been visited. */
  #slot = 0;
  #date = new Date().toUTCString();
  #second = 0;
  #ticker: NodeJS.Timeout | undefined;
  /** The head of a circular list of timeouts for each tick that has any. */
  readonly #slots = new Map<number, Timeout>();

  /** Milliseconds that this timer has run, in steps of 50. */
  get now(): number {
    return this.#nowMs - (this.#nowMs % TICK_MS);
  }

  /** The current time as the `Date` header writes it. */
  get date(): string {
    return this.#date;
  }

  /** A timeout that is not running yet. It expires in the caller's async context, and is cheap to restart. */
  timeout(onExpired: () => void): Timeout {
    const context = new AsyncResource("MartletTimeout");
    return new Timeout(this, { [EXPIRE]: () => context.runInAsyncScope(onExpired) });
  }

  /** @internal Starts the clock. It never keeps the process alive. */
  start(): this {
    this.#refreshDate();
    const origin = performance.now() - this.#nowMs;
    let ticked = this.#nowMs;
    this.#ticker ??= setInterval(() => {
      // Ticks never come faster than time, except in a test that mocks Node's timers.
      ticked += TICK_MS;
      this.#advance(Math.max(ticked, Math.ceil(performance.now() - origin)));
    }, TICK_MS).unref();
    return this;
  }

  /** @internal Stops the clock. */
  stop(): void {
    clearInterval(this.#ticker);
    this.#ticker = undefined;
  }

  /** @internal A timeout that starts now counts from the end of this, which saves it a look at the time. */
  get interval(): Interval {
    return this.#interval;
  }

  /** @internal The list of the timeouts that are looked at in `slot`. */
  listAt(slot: number): Timeout {
    let head = this.#slots.get(slot);
    if (head === undefined) {
      head = new Timeout(this, undefined);
      this.#slots.set(slot, head);
    }
    return head;
  }

  /** @internal Forgets a list that has become empty. */
  dropList(slot: number): void {
    this.#slots.delete(slot);
  }

  #advance(nowMs: number): void {
    // Node runs timers before it polls for input, so what fell due during a blocked turn waits for one more.
    const dueMs = nowMs - this.#nowMs > 2 * TICK_MS ? this.#nowMs + TICK_MS : nowMs;
    this.#nowMs = nowMs;
    this.#interval.endsAt = nowMs;
    this.#interval = { endsAt: nowMs + TICK_MS };
    this.#refreshDate();
    while ((this.#slot + 1) * TICK_MS <= dueMs) this.#slots.get(++this.#slot)?.visitAll();
  }

  #refreshDate(): void {
    const second = Math.floor(Date.now() / 1000);
    if (second === this.#second) return;
    this.#second = second;
    this.#date = new Date(second * 1000).toUTCString();
  }
}

/** A restartable timeout on the shared timer. */
export class Timeout {
  readonly #timer: Timer;
  /** The head of a list has none. */
  readonly #target: TimeoutTarget | undefined;
  /** When it was started, or `undefined` if it is not running. */
  #startedIn: Interval | undefined;
  #delayMs = 0;
  /** The tick at which the timer looks at it next, or 0. Never later than it is due. */
  #slot = 0;
  #previous: Timeout = this;
  #next: Timeout = this;

  /** @internal */
  constructor(timer: Timer, target: TimeoutTarget | undefined) {
    this.#timer = timer;
    this.#target = target;
  }

  /** Expires in `delayMs`, whatever was set before. With 0 it does not expire. */
  start(delayMs: number): void {
    if (!(delayMs > 0 && delayMs !== Infinity)) {
      this.#startedIn = undefined;
      return;
    }
    const interval = this.#timer.interval;
    // Storing a pointer costs a write barrier, and most restarts come within one interval.
    if (this.#startedIn !== interval) this.#startedIn = interval;
    this.#delayMs = Math.ceil(delayMs);
    // Putting a timeout off moves nothing: the timer refiles it when it comes by.
    const dueMs = interval.endsAt + delayMs;
    if (this.#slot === 0 || dueMs <= (this.#slot - 1) * TICK_MS) this.#file(Math.ceil(dueMs / TICK_MS));
  }

  /** Does not expire, and lets the timer forget it. Call this when its owner closes. */
  stop(): void {
    this.#startedIn = undefined;
    this.#unlink();
  }

  /** @internal For the head of a list: expires or refiles every timeout in it. */
  visitAll(): void {
    while (this.#next !== this) this.#next.#visit();
  }

  #visit(): void {
    const startedIn = this.#startedIn;
    const dueSlot = startedIn === undefined ? 0 : Math.ceil((startedIn.endsAt + this.#delayMs) / TICK_MS);
    if (dueSlot > this.#slot) {
      this.#file(dueSlot);
    } else {
      this.stop();
      if (startedIn !== undefined) this.#target?.[EXPIRE](this);
    }
  }

  #file(slot: number): void {
    this.#unlink();
    const head = this.#timer.listAt(slot);
    this.#slot = slot;
    this.#previous = head.#previous;
    this.#next = head;
    head.#previous.#next = this;
    head.#previous = this;
  }

  #unlink(): void {
    const previous = this.#previous;
    const next = this.#next;
    previous.#next = next;
    next.#previous = previous;
    if (previous === next && this.#slot !== 0) this.#timer.dropList(this.#slot);
    this.#previous = this;
    this.#next = this;
    this.#slot = 0;
  }
}
