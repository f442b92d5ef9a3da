import type { CronOptions, FixedRateOptions, Task } from "../../scheduling/index.js";
import { type Configurable, declaring, settle } from "../declaration.js";

type TaskDecorator = (method: Task, context: ClassMethodDecoratorContext) => void;

/** Calls a method at the times of a cron expression: five fields, or six with seconds in front. */
export function Cron(expression: Configurable<string>, options?: Configurable<CronOptions>): TaskDecorator {
  return declaring("@Cron", ["method"], {
    kind: "task",
    schedule: (scheduler, task, environment, name) =>
      scheduler.cron(settle(expression, environment), task, { name, ...settle(options, environment) }),
  });
}

/** Calls a method every `intervalMs`, from the start of one run to the start of the next. */
export function FixedRate(
  intervalMs: Configurable<number>,
  options?: Configurable<FixedRateOptions>,
): TaskDecorator {
  return declaring("@FixedRate", ["method"], {
    kind: "task",
    schedule: (scheduler, task, environment, name) =>
      scheduler.fixedRate(settle(intervalMs, environment), task, { name, ...settle(options, environment) }),
  });
}
