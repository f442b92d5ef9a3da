import { performance } from "node:perf_hooks";
import { setTimeout as delay } from "node:timers/promises";
import type { Driver } from "./driver.js";
import { Lane, type LaneOwner, type Pending, type Status } from "./lane.js";
import type { Settings } from "./options.js";
import { Schedule } from "./schedule.js";
import { Tally } from "./tally.js";

/** Well below a server's listen backlog. */
const OPENING_AT_ONCE = 50;
const TICK_MS = 100;

/** Hears ten times a second how a turn is going. `slowestMs` is the highest latency since the last call. */
export type Watcher = (tally: Tally, seconds: number, slowestMs: number) => void;

/** The connections to one target, and the requests that go through them. */
export class Load implements LaneOwner {
  readonly #settings: Settings;
  readonly #lanes: Lane[];
  /** Lanes that may have room, from `#nextFree` on, the longest waiting first. */
  #free: Lane[] = [];
  #nextFree = 0;
  #tally = new Tally();
  #schedule: Schedule | undefined;
  #isRunning = false;
  #isSending = false;
  #endsAt = 0;
  /** When a lane came free while none was. A request that was due before then has waited for the server. */
  #freedAt = 0;
  #slowestMs = 0;

  constructor(driver: Driver, settings: Settings) {
    const { connections, depth, timeoutMs } = settings;
    this.#settings = settings;
    this.#lanes = Array.from({ length: connections }, () => new Lane(driver, this, depth, timeoutMs));
  }

  /** The first connection goes alone, so that a target that refuses is asked once. */
  async open(): Promise<void> {
    await this.#lanes[0].open();
    for (let at = 1; at < this.#lanes.length; at += OPENING_AT_ONCE) {
      this.#settings.signal?.throwIfAborted();
      await Promise.all(this.#lanes.slice(at, at + OPENING_AT_ONCE).map((lane) => lane.open()));
    }
  }

  close(): void {
    this.#isRunning = false;
    this.#schedule?.stop();
    for (const lane of this.#lanes) lane.close();
  }

  /** Sends for `seconds`, and then waits up to `graceMs` for the answers that are still owed. */
  async run(seconds: number, graceMs: number, watch: Watcher): Promise<Tally> {
    const { rate, signal } = this.#settings;
    const tally = new Tally();
    const cpu = process.cpuUsage();
    const utilization = performance.eventLoopUtilization();
    const startedAt = performance.now();
    this.#tally = tally;
    this.#endsAt = startedAt + seconds * 1000;
    this.#schedule = rate === undefined ? undefined : new Schedule(startedAt, seconds, rate);
    this.#isRunning = true;
    this.#slowestMs = 0;
    this.#sendDue();
    let now = startedAt;
    while (now < this.#endsAt && !signal?.aborted) {
      await delay(Math.min(TICK_MS, Math.ceil(this.#endsAt - now)));
      now = performance.now();
      for (const lane of this.#lanes) lane.checkTimeouts(now);
      watch(tally, (Math.min(now, this.#endsAt) - startedAt) / 1000, this.#slowestMs);
      this.#slowestMs = 0;
    }
    this.#sendDue();
    this.#stopSending(now);
    tally.seconds = now < this.#endsAt ? (now - startedAt) / 1000 : seconds;
    tally.busyMs = performance.eventLoopUtilization(utilization).active - (this.#schedule?.pollingMs ?? 0);
    await this.#awaitAnswers(now + graceMs);
    const { user, system } = process.cpuUsage(cpu);
    tally.cpuMicros = user + system;
    // What happens between turns belongs to neither.
    this.#tally = new Tally();
    for (const lane of this.#lanes) if (!lane.isIdle) lane.reset("The turn is over");
    return tally;
  }

  onSettled(
    { lane, dueAt, sentAt }: Pending,
    cause: string | undefined,
    status: Status,
    isTimed: boolean,
  ): void {
    const now = performance.now();
    const tally = this.#tally;
    if (isTimed) {
      tally.record(now - dueAt);
      if (now - dueAt > this.#slowestMs) this.#slowestMs = now - dueAt;
    }
    if (status !== undefined) tally.statuses.add(status);
    if (cause === undefined) {
      tally.succeeded++;
      tally.credited += now <= this.#endsAt ? 1 : this.#creditAfterEnd(sentAt, now);
    } else {
      tally.fail(cause);
    }
    if (this.#isSending) {
      // The driver has answered at once. Sending on from here would never let the event loop turn.
      setImmediate(() => this.onOpen(lane));
    } else if (this.#schedule === undefined && this.#isRunning && now < this.#endsAt && lane.hasRoom) {
      this.#send(lane, now, now);
    } else {
      this.onOpen(lane);
    }
  }

  onOpen(lane: Lane): void {
    if (lane.hasRoom && !lane.isQueued) {
      if (this.#nextFree === this.#free.length) this.#freedAt = performance.now();
      lane.isQueued = true;
      this.#free.push(lane);
    }
    this.#sendDue();
  }

  onConnectFailure(cause: string): void {
    this.#tally.fail(cause);
  }

  /** Sends all that is due, as far as there is room, in turn on the lanes. */
  readonly #sendDue = (): void => {
    if (!this.#isRunning) return;
    const schedule = this.#schedule;
    const now = performance.now();
    if (schedule === undefined && now >= this.#endsAt) return;
    while (this.#nextFree < this.#free.length && (schedule === undefined || schedule.nextAt <= now)) {
      const lane = this.#free[this.#nextFree++];
      if (lane.hasRoom) {
        const dueAt = schedule?.take() ?? now;
        const before = this.#progress();
        this.#tally.lateMs += now - Math.max(dueAt, this.#freedAt);
        this.#send(lane, dueAt, now);
        lane.isQueued = lane.hasRoom && this.#progress() === before;
      } else {
        lane.isQueued = false;
      }
      if (lane.isQueued) this.#free.push(lane);
    }
    if (this.#nextFree > this.#lanes.length) {
      this.#free = this.#free.slice(this.#nextFree);
      this.#nextFree = 0;
    }
    if (this.#nextFree < this.#free.length) schedule?.wait(this.#sendDue, this.#progress);
  };

  readonly #progress = (): number => this.#tally.succeeded + this.#tally.failed;

  #send(lane: Lane, dueAt: number, now: number): void {
    this.#isSending = true;
    lane.send(dueAt, now);
    this.#isSending = false;
  }

  /** Requests that found no free connection count with the time that they have waited so far. */
  #stopSending(now: number): void {
    const schedule = this.#schedule;
    this.#isRunning = false;
    if (schedule === undefined) return;
    schedule.stop();
    for (; schedule.nextAt <= now; this.#tally.unsent++) this.#tally.record(now - schedule.take());
  }

  async #awaitAnswers(deadline: number): Promise<void> {
    while (!this.#settings.signal?.aborted && !this.#lanes.every((lane) => lane.isIdle)) {
      await delay(2);
      const now = performance.now();
      for (const lane of this.#lanes) lane.checkTimeouts(now);
      if (now >= deadline) return;
    }
  }

  /**
   * Counting the last requests in full would overstate a slow server's throughput, and dropping them would
   * understate it. A server that has kept up with a fixed rate has earned them all.
   */
  #creditAfterEnd(sentAt: number, now: number): number {
    const hasKeptUp = this.#schedule?.nextAt === Infinity && this.#tally.unsent === 0;
    return hasKeptUp ? 1 : Math.max(0, (this.#endsAt - sentAt) / (now - sentAt));
  }
}
