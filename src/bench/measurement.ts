import { MartletError } from "../index.js";
import { causeOf, type Driver } from "./driver.js";
import { Load, type Watcher } from "./load.js";
import type { Settings } from "./options.js";
import { usageOf } from "./process-usage.js";
import type { BenchResult, Latencies, ServerUsage, TimelinePoint } from "./result.js";
import { ratioOf } from "./statistics.js";
import { Tally } from "./tally.js";
import { judge } from "./verdict.js";

/** Nothing of a warm-up is reported, so its stragglers are not worth a long wait. */
const WARMUP_GRACE_MS = 1000;
const TIMELINE_POINTS = 100;

/** Hears how a turn is going. */
export type TurnWatcher = (tally: Tally, seconds: number, isWarmup: boolean) => void;

/** One target's turns, and what they add up to. */
export class Measurement {
  readonly driver: Driver;
  readonly #settings: Settings;
  readonly #total = new Tally();
  readonly #rounds: BenchResult["rounds"][number][] = [];
  readonly #timeline: TimelinePoint[] = [];
  readonly #pid: number | undefined;
  readonly #server = { cpuMicros: 0, growthBytes: 0, rssBytes: 0, isGone: false };
  readonly #cpuPerRequest: number[] = [];

  constructor(driver: Driver, settings: Settings, pid: number | undefined) {
    if (pid !== undefined && usageOf(pid) === undefined)
      throw new MartletError("ERR_NO_PROCESS", `There is no process ${pid}, or its CPU time cannot be read`);
    this.driver = driver;
    this.#settings = settings;
    this.#pid = pid;
  }

  /** Throws unless the target takes a connection. */
  probe(): Promise<void> {
    return this.#withLoad({ ...this.#settings, connections: 1 }, async () => {});
  }

  /** Each turn has its own connections, since a server would close those that wait for their next one. */
  async takeTurn(watch: TurnWatcher): Promise<void> {
    const { seconds, rounds, warmupSeconds, signal } = this.#settings;
    await this.#withLoad(this.#settings, async (load) => {
      if (this.#rounds.length === 0 && warmupSeconds > 0)
        await load.run(warmupSeconds, WARMUP_GRACE_MS, (tally, at) => watch(tally, at, true));
      if (signal?.aborted) return;
      const addUsage = this.#meter();
      const tally = await load.run(seconds / rounds, Infinity, this.#withTimeline(watch));
      addUsage(tally);
      this.#add(tally);
    });
  }

  /** `first` is the target that this one is compared with. */
  result(first: Measurement | undefined): BenchResult {
    const { connections, depth, rate, signal } = this.#settings;
    const total = this.#total;
    const { seconds, perSecond, succeeded, failed, unsent } = total;
    const requests = Math.max(1, succeeded + failed);
    const busyShare = seconds > 0 ? Math.min(1, Math.max(0, total.busyMs / (seconds * 1000))) : 0;
    const figures = {
      target: this.driver.name,
      protocol: this.driver.protocol,
      ...{ seconds, connections, depth, rate, perSecond, succeeded, failed, unsent },
      latencyMs: latenciesOf(total),
      statuses: total.statuses.toObject(),
      errors: total.errors.toObject(),
      generator: { busyShare, cpuMicrosPerRequest: total.cpuMicros / requests },
      server: this.#serverUsage(requests),
      rounds: this.#rounds,
      timeline: this.#timeline,
      versusFirst: first && this.#versus(first),
      interrupted: signal?.aborted === true,
    };
    return judge(figures, total.lateMs / requests, this.#settings);
  }

  async #withLoad(settings: Settings, use: (load: Load) => Promise<void>): Promise<void> {
    const { signal } = settings;
    if (signal?.aborted) return;
    const load = new Load(this.driver, settings);
    const close = (): void => load.close();
    signal?.addEventListener("abort", close);
    try {
      const failure = await load.open().catch((cause) => ({ cause }));
      signal?.removeEventListener("abort", close);
      if (failure === undefined) await use(load);
      else if (!signal?.aborted) this.#onUnreachable(failure.cause);
    } finally {
      close();
    }
  }

  /** A server that goes away after its first turn has failed, and what was measured is still reported. */
  #onUnreachable(cause: unknown): void {
    if (this.#rounds.length === 0) {
      const message = `Cannot use ${this.driver.name}: ${causeOf(cause)}`;
      throw new MartletError("ERR_TARGET_UNREACHABLE", message, { cause });
    }
    const tally = new Tally();
    tally.fail(causeOf(cause));
    this.#cpuPerRequest.push(Number.NaN);
    this.#add(tally);
  }

  #add(tally: Tally): void {
    this.#total.add(tally);
    this.#rounds.push({
      perSecond: tally.perSecond,
      p50Ms: tally.percentileMs(50),
      p99Ms: tally.percentileMs(99),
    });
  }

  #withTimeline(watch: TurnWatcher): Watcher {
    const offset = this.#total.seconds;
    const step = Math.max(0.05, this.#settings.seconds / TIMELINE_POINTS - 0.01);
    let last = { seconds: 0, succeeded: 0 };
    let slowestMs = 0;
    return (tally, seconds, slowestOfTickMs) => {
      watch(tally, seconds, false);
      slowestMs = Math.max(slowestMs, slowestOfTickMs);
      if (seconds - last.seconds < step) return;
      const perSecond = (tally.succeeded - last.succeeded) / (seconds - last.seconds);
      this.#timeline.push({ seconds: offset + seconds, perSecond, slowestMs });
      last = { seconds, succeeded: tally.succeeded };
      slowestMs = 0;
    };
  }

  /** Gives a function that adds what the server has used from now until its call. */
  #meter(): (tally: Tally) => void {
    const pid = this.#pid;
    if (pid === undefined) return () => {};
    const before = usageOf(pid);
    return ({ succeeded, failed }) => {
      const after = usageOf(pid);
      const server = this.#server;
      server.isGone ||= before === undefined || after === undefined;
      if (before === undefined || after === undefined) return;
      server.cpuMicros += after.cpuMicros - before.cpuMicros;
      server.growthBytes += after.rssBytes - before.rssBytes;
      server.rssBytes = after.rssBytes;
      this.#cpuPerRequest.push((after.cpuMicros - before.cpuMicros) / (succeeded + failed));
    };
  }

  #serverUsage(requests: number): ServerUsage | undefined {
    const { cpuMicros, growthBytes, rssBytes, isGone } = this.#server;
    if (this.#cpuPerRequest.length === 0 || isGone) return undefined;
    return {
      cpuMicrosPerRequest: cpuMicros / requests,
      cpuShare: cpuMicros / (this.#total.seconds * 1e6),
      rssBytes,
      rssGrowthBytesPerRequest: growthBytes / requests,
    };
  }

  #versus(first: Measurement): BenchResult["versusFirst"] {
    const of = (field: "perSecond" | "p50Ms") =>
      ratioOf(
        this.#rounds.map((round) => round[field]),
        first.#rounds.map((round) => round[field]),
      );
    const cpuMicrosPerRequest = ratioOf(this.#cpuPerRequest, first.#cpuPerRequest);
    return { perSecond: of("perSecond"), p50Ms: of("p50Ms"), cpuMicrosPerRequest };
  }
}

function latenciesOf(tally: Tally): Latencies {
  const at = (percentile: number): number => tally.percentileMs(percentile);
  const { count, min, mean } = tally.latency;
  return {
    min: count === 0 ? 0 : min / 1e6,
    mean: count === 0 ? 0 : mean / 1e6,
    p50: at(50),
    p75: at(75),
    p90: at(90),
    p95: at(95),
    p99: at(99),
    p999: at(99.9),
    p9999: at(99.99),
    max: at(100),
  };
}
