import { createHistogram } from "node:perf_hooks";

/** A server may word each error differently, so the table of them is bounded. */
const MAX_LABELS = 32;
const MAX_LABEL_LENGTH = 200;

/** How often each label has occurred. */
export class Counts {
  readonly #counts = new Map<string | number, { count: number }>();

  add(label: string | number, count = 1): void {
    const entry = this.#counts.get(label) ?? this.#entryFor(label);
    entry.count += count;
  }

  addAll(other: Counts): void {
    for (const [label, { count }] of other.#counts) this.add(label, count);
  }

  toObject(): Record<string, number> {
    return Object.fromEntries([...this.#counts].map(([label, { count }]) => [label, count]));
  }

  #entryFor(given: string | number): { count: number } {
    const cut = typeof given === "number" ? given : String(given).slice(0, MAX_LABEL_LENGTH);
    const label = this.#counts.has(cut) || this.#counts.size < MAX_LABELS ? cut : "other";
    const entry = this.#counts.get(label) ?? { count: 0 };
    this.#counts.set(label, entry);
    return entry;
  }
}

const SUMS = [
  "seconds",
  "succeeded",
  "credited",
  "failed",
  "unsent",
  "busyMs",
  "lateMs",
  "cpuMicros",
] as const;

/** What was counted in one turn, or in several together. */
export class Tally {
  /** In nanoseconds, to three significant figures. */
  readonly latency = createHistogram();
  readonly statuses = new Counts();
  readonly errors = new Counts();
  seconds = 0;
  succeeded = 0;
  /** `succeeded`, where a request that outlasted the turn counts by the share of its time that lay within. */
  credited = 0;
  failed = 0;
  unsent = 0;
  /** How long the generator was at work. */
  busyMs = 0;
  /** By how much the generator sent requests late although a connection was free, all added up. */
  lateMs = 0;
  /** The generator's own CPU time. */
  cpuMicros = 0;

  get perSecond(): number {
    return this.seconds > 0 ? this.credited / this.seconds : 0;
  }

  record(latencyMs: number): void {
    this.latency.record(Math.max(1, Math.round(latencyMs * 1e6)));
  }

  /** The latency that `percentile` percent do not exceed, or 0 if there is none. */
  percentileMs(percentile: number): number {
    return this.latency.count === 0 ? 0 : this.latency.percentile(percentile) / 1e6;
  }

  fail(cause: string): void {
    this.failed++;
    this.errors.add(cause);
  }

  add(other: Tally): void {
    this.latency.add(other.latency);
    this.statuses.addAll(other.statuses);
    this.errors.addAll(other.errors);
    for (const field of SUMS) this[field] += other[field];
  }
}
