/** Fine enough for network timeouts, and coarse enough to cost nothing on a busy server. */
const TICK_MS = 50;

/** What a timeout calls when it is due. It must not throw. */
export interface TimeoutTarget {
  onExpired(): void;
}

/**
 * One clock for all timeouts of a server. A timeout is never early, and late by up to 100 ms. Time
 * counts in ticks that ran, so a blocked event loop does not expire connections that it could not serve.
 */
export class Timer {
  #tick = 0;
  #date = new Date().toUTCString();
  #second = 0;
  #interval: NodeJS.Timeout | undefined;
  readonly #slots = new Map<number, Set<Timeout>>();

  /** Milliseconds that this timer has run, in steps of 50. */
  get now(): number {
    return this.#tick * TICK_MS;
  }

  /** The current time as the `Date` header writes it. */
  get date(): string {
    return this.#date;
  }

  /** A timeout that is not running yet. Restarting it costs next to nothing. */
  timeout(onExpired: () => void): Timeout {
    return new Timeout(this, { onExpired });
  }

  /** @internal Starts the clock. It never keeps the process alive. */
  start(): this {
    this.#refreshDate();
    this.#interval ??= setInterval(() => this.#advance(), TICK_MS).unref();
    return this;
  }

  /** @internal Stops the clock. */
  stop(): void {
    clearInterval(this.#interval);
    this.#interval = undefined;
  }

  /** @internal One more than the time needs, since part of the current tick has passed. */
  tickAfter(delayMs: number): number {
    return this.#tick + Math.ceil(delayMs / TICK_MS) + 1;
  }

  /** @internal Moves a timeout between slots; 0 is none. */
  move(timeout: Timeout, from: number, to: number): void {
    const old = this.#slots.get(from);
    if (old?.delete(timeout) && old.size === 0) this.#slots.delete(from);
    if (to !== 0) this.#slots.set(to, (this.#slots.get(to) ?? new Set<Timeout>()).add(timeout));
  }

  #advance(): void {
    this.#refreshDate();
    for (const timeout of this.#slots.get(++this.#tick) ?? []) timeout.visit();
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
  readonly #target: TimeoutTarget;
  /** The tick at which it expires, or 0. */
  #due = 0;
  /** The tick at which the timer looks at it next, or 0. Never later than `#due`. */
  #slot = 0;

  /** @internal */
  constructor(timer: Timer, target: TimeoutTarget) {
    this.#timer = timer;
    this.#target = target;
  }

  /** Expires in `delayMs`, whatever was set before. With 0 it does not expire. */
  start(delayMs: number): void {
    // Putting a timeout off only writes a number: the timer refiles it when it comes by.
    this.#due = delayMs > 0 && delayMs !== Infinity ? this.#timer.tickAfter(delayMs) : 0;
    if (this.#due !== 0 && (this.#slot === 0 || this.#due < this.#slot)) this.#refile();
  }

  /** Does not expire, and lets the timer forget it. Call this when its owner closes. */
  stop(): void {
    this.#due = 0;
    if (this.#slot !== 0) this.#refile();
  }

  /** @internal */
  visit(): void {
    if (this.#due !== this.#slot) {
      this.#refile();
      return;
    }
    this.stop();
    this.#target.onExpired();
  }

  #refile(): void {
    this.#timer.move(this, this.#slot, this.#due);
    this.#slot = this.#due;
  }
}
