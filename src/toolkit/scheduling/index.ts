// `martlet/scheduling`: cron and fixed-rate tasks that start and stop with a server.

export type { ScheduledTask, Task, TaskOptions, TaskRun } from "./job.js";
export {
  type CronOptions,
  createScheduler,
  type FixedRateOptions,
  type Scheduler,
  type SchedulerOptions,
} from "./scheduler.js";
