import { type Logger, MartletError } from "../../index.js";
import type { Schedule } from "./schedule.js";

/** The work of a scheduled task. What it returns is awaited, and what it throws is logged. */
export type Task = (run: TaskRun) => unknown;

/** One run of a task. */
export interface TaskRun {
  /** Aborts when the task is cancelled or its scheduler stops. */
  readonly signal: AbortSignal;
  /** When this run was due. */
  readonly dueAt: Date;
}

/** What every task takes. */
export interface TaskOptions {
  /** Names it in the log. Default: the function's name, or else the schedule. */
  name?: string;
  /** Whether a run starts while an earlier one is under way. Default: false, which skips it. */
  overlap?: boolean;
}

/** A task that a scheduler has taken on. */
export interface ScheduledTask {
  readonly name: string;
  /** When it is due next. `undefined` while the scheduler is stopped, and after the last run. */
  readonly nextRun: Date | undefined;
  /** Ends it for good, and aborts the signal of a run that is under way. */
  cancel(): void;
}

/** What a job needs of its scheduler. */
export interface JobHost {
  readonly logger: Logger;
  track(job: Job, run: Promise<void>): void;
  remove(job: Job): void;
}

/** A long wait is cut into these, which notices a clock that was set and stays within what timers can do. */
const MAX_WAIT_MS = 60_000;

export class Job implements ScheduledTask {
  readonly name: string;
  readonly #schedule: Schedule;
  readonly #task: Task;
  readonly #overlap: boolean;
  readonly #host: JobHost;
  readonly #runs = new Set<AbortController>();
  #due: number | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(schedule: Schedule, task: Task, options: Required<TaskOptions>, host: JobHost) {
    this.name = options.name;
    this.#schedule = schedule;
    this.#task = task;
    this.#overlap = options.overlap;
    this.#host = host;
  }

  get nextRun(): Date | undefined {
    return this.#due === undefined ? undefined : new Date(this.#due + this.#schedule.origin());
  }

  cancel(): void {
    this.#host.remove(this);
    this.stop();
  }

  start(): void {
    this.#waitUntil(this.#schedule.next(undefined));
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#due = undefined;
    for (const run of this.#runs)
      run.abort(new MartletError("ERR_TASK_STOPPED", `"${this.name}" was stopped`));
  }

  #waitUntil(due: number | undefined): void {
    this.#due = due;
    if (due === undefined) return;
    const waitMs = Math.min(Math.max(0, Math.ceil(due - this.#schedule.now())), MAX_WAIT_MS);
    this.#timer = setTimeout(
      () => (this.#schedule.now() < due ? this.#waitUntil(due) : this.#onDue()),
      waitMs,
    );
  }

  #onDue(): void {
    const dueAt = this.nextRun as Date;
    // Before the run, which may cancel its own task.
    this.#waitUntil(this.#schedule.next(this.#due));
    if (this.#overlap || this.#runs.size === 0) this.#host.track(this, this.#run(dueAt));
    else
      this.#host.logger.warn({ task: this.name }, "A run was skipped, since the last one is still under way");
  }

  async #run(dueAt: Date): Promise<void> {
    const controller = new AbortController();
    const { signal } = controller;
    this.#runs.add(controller);
    try {
      await this.#task.call(undefined, { signal, dueAt });
    } catch (err) {
      const gaveUp = signal.aborted && (err === signal.reason || (err as Error)?.name === "AbortError");
      if (!gaveUp) this.#host.logger.error({ err, task: this.name }, "A scheduled task failed");
    } finally {
      this.#runs.delete(controller);
    }
  }
}
