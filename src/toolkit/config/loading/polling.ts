import { invalidOption, MAX_TIMER_MS, option, readOptions } from "../../../spi.js";

/** When a source is loaded again. The interval grows while nothing changes, and starts over after a change. */
export interface PollOptions {
  /** The first interval. Default: 60 s. */
  readonly intervalMs?: number;
  /** Added to each interval: a linear schedule. Default: 0. */
  readonly stepMs?: number;
  /** Multiplies each interval: a geometric schedule. Default: 1. */
  readonly factor?: number;
  /** Where the intervals stop growing. Default: ten times `intervalMs`. */
  readonly maxIntervalMs?: number;
}

export const factorRule = (fallback: number) =>
  option.custom<number>(fallback, "a number of at least 1", (n) => Number.isFinite(n) && n >= 1);

export function readPollOptions(value: unknown, name: string): Required<PollOptions> | undefined {
  if (value === undefined) return undefined;
  const poll = readOptions(name, value, {
    intervalMs: option.delay(60_000, 1),
    stepMs: option.delay(0, 0),
    factor: factorRule(1),
    maxIntervalMs: option.delay(undefined, 1),
  });
  const maxIntervalMs = poll.maxIntervalMs ?? Math.min(10 * poll.intervalMs, MAX_TIMER_MS);
  if (maxIntervalMs < poll.intervalMs)
    throw invalidOption(`${name}.maxIntervalMs`, "must not be below intervalMs");
  return { ...poll, maxIntervalMs };
}

/** Calls `look`, which says whether anything has changed, on the schedule until `signal` aborts. */
export async function poll(
  schedule: Required<PollOptions>,
  look: () => Promise<boolean>,
  signal: AbortSignal,
): Promise<void> {
  const { intervalMs, stepMs, factor, maxIntervalMs } = schedule;
  let waitMs = intervalMs;
  while (await pause(waitMs, signal)) {
    waitMs = (await look()) ? intervalMs : Math.min(waitMs * factor + stepMs, maxIntervalMs);
  }
}

/** Waits, and gives false if `signal` has cut the wait short. */
export function pause(delayMs: number, signal: AbortSignal): Promise<boolean> {
  if (signal.aborted) return Promise.resolve(false);
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve(!signal.aborted);
    };
    const timer = setTimeout(end, delayMs);
    signal.addEventListener("abort", end);
  });
}
