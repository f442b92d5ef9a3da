import { invalidArgument } from "../spi.js";
import type { BenchTarget } from "./driver.js";
import { driverFor } from "./drivers/choice.js";
import { Measurement } from "./measurement.js";
import { type BenchOptions, readSettings } from "./options.js";
import type { BenchComparison, BenchResult } from "./result.js";

/**
 * Puts a server under load for a bounded time. Failed requests and missed thresholds are part of the result.
 * Rejects at a bad option, and with `ERR_TARGET_UNREACHABLE` if the server cannot be used at the start.
 */
export function bench(target: BenchTarget, options?: BenchOptions): Promise<BenchResult>;
/** The same for several servers, which take turns in rounds. Each is compared with the first. */
export function bench(targets: readonly BenchTarget[], options?: BenchOptions): Promise<BenchComparison>;
export async function bench(
  given: BenchTarget | readonly BenchTarget[],
  options?: BenchOptions,
): Promise<BenchResult | BenchComparison> {
  const targets = [given].flat();
  if (targets.length === 0) throw invalidArgument("bench() needs a target; there is no default");
  const settings = readSettings(options, targets.length);
  const { seconds, rounds, warmupSeconds, onProgress } = settings;
  const pids = [settings.pid].flat();
  const measurements = targets.map(
    (target, i) => new Measurement(driverFor(target, settings), settings, pids[i]),
  );
  // A mistake in the last URL should not cost the time of all the others.
  for (const measurement of measurements.slice(1)) await measurement.probe();

  const plannedSeconds = targets.length * (warmupSeconds + seconds);
  let pastSeconds = 0;
  for (let round = 1; round <= rounds; round++) {
    const leadSeconds = round === 1 ? warmupSeconds : 0;
    // Reversing the order spreads a machine's drift evenly over the targets.
    for (const measurement of round % 2 === 1 ? measurements : measurements.toReversed()) {
      await measurement.takeTurn(({ succeeded, failed }, at, isWarmup) =>
        onProgress?.({
          target: measurement.driver.name,
          round: isWarmup ? 0 : round,
          doneShare: Math.min(1, (pastSeconds + (isWarmup ? 0 : leadSeconds) + at) / plannedSeconds),
          perSecond: succeeded / at,
          failed,
        }),
      );
      pastSeconds += leadSeconds + seconds / rounds;
    }
  }

  const results = measurements.map((each, i) => each.result(i === 0 ? undefined : measurements[0]));
  return Array.isArray(given) ? { results, passed: results.every(({ passed }) => passed) } : results[0];
}
