import { Cron } from "croner";
import { MartletError } from "../../index.js";

/** When runs are due, in milliseconds on the schedule's own clock. */
export interface Schedule {
  now(): number;
  /** The wall-clock time at which this clock read 0. */
  origin(): number;
  /** The first run that is still ahead, behind the one that was due at `previous`. None if it is over. */
  next(previous: number | undefined): number | undefined;
}

/** Follows the wall clock. */
export function cronSchedule(expression: string, timeZone: string | undefined): Schedule {
  const cron = parse(expression, timeZone);
  return {
    now: () => Date.now(),
    origin: () => 0,
    // After the clock is set back, a time that has had its run does not get another.
    next: (previous = 0) => cron.nextRun(new Date(Math.max(previous, Date.now())))?.getTime(),
  };
}

/** Follows the monotonic clock, and counts from when each run was due, so that lateness does not add up. */
export function fixedRateSchedule(intervalMs: number, initialDelayMs: number): Schedule {
  return {
    now: () => performance.now(),
    origin: () => Date.now() - performance.now(),
    next(previous) {
      if (previous === undefined) return performance.now() + initialDelayMs;
      const missed = Math.floor((performance.now() - previous) / intervalMs);
      return previous + (missed + 1) * intervalMs;
    },
  };
}

function parse(expression: string, timeZone: string | undefined): Cron {
  const invalid = (problem: string): MartletError =>
    new MartletError("ERR_INVALID_CRON", `The cron expression ${JSON.stringify(expression)} ${problem}`);
  // Croner would take a date for a single run.
  if (typeof expression !== "string" || expression.includes(":")) {
    throw invalid('must be five to seven fields, such as "30 2 * * *"');
  }
  let cron: Cron;
  try {
    // "no-wildcard" also keeps "30 2,14 * * *" from being lost or doubled when daylight saving changes.
    // "sloppyRanges" allows "0/5", which is how Quartz and Spring write a step.
    cron = new Cron(expression, { timezone: timeZone, fixedTimeRule: "no-wildcard", sloppyRanges: true });
  } catch (error) {
    throw invalid(`is not valid: ${(error as Error).message.replace("CronPattern: ", "")}`);
  }
  if (cron.nextRun() === null) throw invalid("matches no time in the future");
  return cron;
}

export function isTimeZone(timeZone: string): boolean {
  try {
    return typeof timeZone === "string" && Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}
