import type { Logger, ServerFeature, ServerSetup } from "../../index.js";
import { invalidArgument, loggerRule, option, readOptions } from "../../spi.js";
import { Job, type JobHost, type ScheduledTask, type Task, type TaskOptions } from "./job.js";
import { cronSchedule, fixedRateSchedule, isTimeZone, type Schedule } from "./schedule.js";

/** What `createScheduler` takes. */
export interface SchedulerOptions {
  /** Its name as a feature, to tell two on one server apart. Default: `"scheduler"`. */
  name?: string;
  /** How long a stop waits for runs that are under way. Default: 10 s. */
  graceMs?: number;
  /** Default: the server's, or else standard error. */
  logger?: Logger;
}

/** What `cron` takes. */
export interface CronOptions extends TaskOptions {
  /** An IANA name, such as `"Europe/Oslo"`. Default: the zone of the process. */
  timeZone?: string;
}

/** What `fixedRate` takes. */
export interface FixedRateOptions extends TaskOptions {
  /** The time until the first run. Default: one interval. */
  initialDelayMs?: number;
}

const schedulerRules = {
  name: option.string("scheduler"),
  graceMs: option.delay(10_000, 0),
  logger: loggerRule,
};
const taskRules = { name: option.string(undefined), overlap: option.boolean(false) };
const cronRules = {
  ...taskRules,
  timeZone: option.custom<string, undefined>(undefined, 'a time zone such as "Europe/Oslo"', isTimeZone),
};
const fixedRateRules = {
  ...taskRules,
  initialDelayMs: option.integer(undefined, 0, Number.MAX_SAFE_INTEGER),
};

/**
 * Runs tasks between `start` and `stop`. Among a server's `features`, the server calls those.
 *
 * A fixed rate counts on the monotonic clock, so it does not drift. After a stall or a suspend, one run is
 * late and the other missed ones are dropped.
 */
export class Scheduler implements ServerFeature, AsyncDisposable {
  readonly name: string;
  readonly #graceMs: number;
  readonly #hasOwnLogger: boolean;
  readonly #jobs = new Set<Job>();
  readonly #runs = new Map<Promise<void>, Job>();
  readonly #host: JobHost & { logger: Logger };
  #isStarted = false;

  /** @internal */
  constructor(options: SchedulerOptions | undefined) {
    const { name, graceMs, logger } = readOptions("", options, schedulerRules);
    this.name = name;
    this.#graceMs = graceMs;
    this.#hasOwnLogger = options?.logger !== undefined;
    this.#host = {
      logger,
      remove: (job) => this.#jobs.delete(job),
      track: (job, run) => {
        this.#runs.set(run, job);
        void run.then(() => this.#runs.delete(run));
      },
    };
  }

  /**
   * Runs `task` at the times of a cron expression: five fields, or six with seconds in front.
   *
   * The package Croner reads it. The five fields are minute, hour, day, month and weekday, where Sunday is 0,
   * and a seventh is the year. `L`, `MON#1`, `@daily`, and Quartz's `?` and `5/20` are understood. An
   * expression that is invalid or can never match throws `ERR_INVALID_CRON`.
   *
   * Cron follows the wall clock, and notices within a minute when that is set. When daylight saving changes,
   * a skipped time of day runs right after the gap, and a repeated one runs once. An expression with `*` or a
   * step in its time fields keeps its pace in real time.
   */
  cron(expression: string, task: Task, options?: CronOptions): ScheduledTask {
    const { timeZone, name, overlap } = readOptions("cron", options, cronRules);
    return this.#add(cronSchedule(expression, timeZone), task, name ?? (task?.name || expression), overlap);
  }

  /** Runs `task` every `intervalMs`, from the start of one run to the start of the next. */
  fixedRate(intervalMs: number, task: Task, options?: FixedRateOptions): ScheduledTask {
    if (!(Number.isFinite(intervalMs) && intervalMs >= 1)) {
      throw invalidArgument("fixedRate() takes an interval of at least 1 ms");
    }
    const { initialDelayMs, name, overlap } = readOptions("fixedRate", options, fixedRateRules);
    const schedule = fixedRateSchedule(intervalMs, initialDelayMs ?? intervalMs);
    return this.#add(schedule, task, name ?? (task?.name || `every ${intervalMs} ms`), overlap);
  }

  /** Starts all tasks, also those that are added later. They keep the process alive until `stop`. */
  start(): this {
    if (!this.#isStarted) for (const job of this.#jobs) job.start();
    this.#isStarted = true;
    return this;
  }

  /** Starts no more runs, aborts the signals of those under way, and waits up to `graceMs` for them. */
  async stop(): Promise<void> {
    this.beforeStop();
    let timer: NodeJS.Timeout | undefined;
    await new Promise((resolve) => {
      timer = setTimeout(resolve, this.#graceMs);
      void Promise.all(this.#runs.keys()).then(resolve);
    });
    clearTimeout(timer);
    for (const { name } of this.#runs.values()) {
      this.#host.logger.warn({ task: name }, `A run did not end within ${this.#graceMs} ms (graceMs)`);
    }
    this.#runs.clear();
  }

  /** `stop`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  /** @internal */
  setup({ logger }: ServerSetup): void {
    if (!this.#hasOwnLogger) this.#host.logger = logger;
  }

  /** @internal */
  afterStart(): void {
    this.start();
  }

  /** @internal The wait is left to `afterStop`, so that runs and connections drain side by side. */
  beforeStop(): void {
    this.#isStarted = false;
    for (const job of this.#jobs) job.stop();
  }

  /** @internal */
  afterStop(): Promise<void> {
    return this.stop();
  }

  #add(schedule: Schedule, task: Task, name: string, overlap: boolean): Job {
    if (typeof task !== "function") {
      throw invalidArgument("A task must be a function, and comes before its options");
    }
    const job = new Job(schedule, task, { name, overlap }, this.#host);
    this.#jobs.add(job);
    if (this.#isStarted) job.start();
    return job;
  }
}

/** Makes a scheduler. Nothing runs until it is started, by `start` or as one of a server's `features`. */
export function createScheduler(options?: SchedulerOptions): Scheduler {
  return new Scheduler(options);
}
