import type { Settings } from "./options.js";
import type { BenchResult } from "./result.js";

type Figures = Omit<BenchResult, "warnings" | "failedChecks" | "passed">;

const SATURATED = 0.9;
/** The generator's own delay matters once it is this share of the latency, and more than a clock's jitter. */
const LATE_SHARE = 0.1;
const LATE_MS = 0.5;

const percent = (share: number): string => `${Math.round(share * 100)}%`;
const short = (value: number): number => Number(value.toPrecision(4));

/** Adds to the figures what a reader should conclude. `lateMs` is the generator's mean delay in sending. */
export function judge(figures: Figures, lateMs: number, settings: Settings): BenchResult {
  const failedChecks = failedChecksOf(figures, settings);
  return {
    ...figures,
    warnings: warningsOf(figures, lateMs, settings),
    failedChecks,
    passed: failedChecks.length === 0,
  };
}

function warningsOf(figures: Figures, lateMs: number, { pid }: Settings): string[] {
  const { generator, latencyMs, unsent, succeeded, failed, server, seconds } = figures;
  const warnings: string[] = [];
  if (generator.busyShare >= SATURATED) {
    warnings.push(
      `The load generator was the limit: it was busy ${percent(generator.busyShare)} of the time. The server may be faster than this.`,
    );
  } else if (lateMs > LATE_MS && lateMs > latencyMs.mean * LATE_SHARE) {
    warnings.push(
      `The load generator sent requests ${lateMs.toFixed(1)} ms late on average, which is part of the latencies. Give it a core of its own.`,
    );
  }
  if (unsent > (succeeded + failed) / 100) {
    warnings.push(
      `The rate was not reached: ${unsent} requests were due, but found every connection busy. Their latency is at least what is shown.`,
    );
  }
  if (pid !== undefined && server === undefined && seconds > 0)
    warnings.push("The server's process has gone, so its CPU time and memory are not known.");
  return warnings;
}

function failedChecksOf(
  figures: Figures,
  { minPerSecond = 0, maxP99Ms = Infinity, minRatio = 0 }: Settings,
): string[] {
  const { succeeded, failed, perSecond, latencyMs, versusFirst } = figures;
  const ratio = versusFirst === undefined ? Infinity : (versusFirst.perSecond?.ratio ?? 0);
  return [
    failed > 0 && `${failed} of ${succeeded + failed} requests failed.`,
    succeeded + failed === 0 && "No request was answered.",
    perSecond < minPerSecond && `${short(perSecond)} per second is below the threshold of ${minPerSecond}.`,
    latencyMs.p99 > maxP99Ms &&
      `A p99 of ${short(latencyMs.p99)} ms is above the threshold of ${maxP99Ms} ms.`,
    ratio < minRatio &&
      `${short(ratio)} times the first target's throughput is below the threshold of ${minRatio}.`,
  ].filter((failure) => failure !== false);
}
