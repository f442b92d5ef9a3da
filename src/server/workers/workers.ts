import { availableParallelism } from "node:os";
import { MartletError } from "../../errors/martlet-error.js";
import { option, readOptions } from "../../options/rules.js";
import { newTicketSecret, TICKET_ROTATION_MS } from "../../transport/tls/ticket-keys.js";
import { onSignals, STOP_SIGNALS } from "../signals.js";
import type { StopOptions } from "../stop-options.js";
import type { WorkersSettings } from "./run-workers.js";
import { WorkerProcess } from "./worker-process.js";

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 10_000;
/** A worker that has served for this long is not crashing in a loop. */
const STABLE_MS = 30_000;

/** The place of one worker, which outlives the processes that fill it. */
interface Slot {
  worker: WorkerProcess | undefined;
  backoffMs: number;
  retry: NodeJS.Timeout | undefined;
}

/** The primary's controls for its workers. */
export class Workers implements AsyncDisposable {
  readonly #settings: WorkersSettings;
  readonly #slots: readonly Slot[];
  /** Every process that has not exited, also those that are starting or draining. */
  readonly #processes = new Set<WorkerProcess>();
  readonly #releaseSignals: (() => void)[] = [];
  readonly #rotation = setInterval(() => this.#rotateTicketSecret(), TICKET_ROTATION_MS).unref();
  #ticketSecret = newTicketSecret();
  #ports: Readonly<Record<string, number>> = {};
  #restarting: Promise<unknown> = Promise.resolve();
  #isStopping = false;

  private constructor(settings: WorkersSettings) {
    this.#settings = settings;
    this.#slots = Array.from({ length: settings.count ?? availableParallelism() }, () => ({
      worker: undefined,
      backoffMs: FIRST_BACKOFF_MS,
      retry: undefined,
    }));
  }

  /** @internal */
  static async start(settings: WorkersSettings): Promise<Workers> {
    const workers = new Workers(settings);
    if (settings.signals) workers.#followSignals();
    const starting = workers.#fillAll();
    workers.#restarting = starting.catch(() => {});
    await starting;
    return workers;
  }

  /** The port of the default listener, also after asking for port 0. */
  get port(): number {
    if (this.#ports.default !== undefined) return this.#ports.default;
    throw new MartletError("ERR_NO_PORT", "The default listener has no port, since it is a Unix socket");
  }

  /** The port of each listener that has one, by its name. */
  get ports(): Readonly<Record<string, number>> {
    return this.#ports;
  }

  /** The process ids of the workers that serve now. */
  get pids(): number[] {
    return this.#slots.flatMap(({ worker }) => worker?.pid ?? []);
  }

  /**
   * Replaces the workers one by one with new ones, which load the program afresh. Each old one drains once
   * its successor listens. If a successor cannot start, it rejects and the remaining old ones serve on.
   */
  restart(): Promise<void> {
    const done = this.#restarting.then(async () => {
      for (const slot of this.#slots) await this.#fill(slot);
    });
    this.#restarting = done.catch(() => {});
    return done;
  }

  /** Drains all workers, and resolves when the last has exited. The defaults are those of `runWorkers`. */
  async stop(options?: StopOptions): Promise<void> {
    const chosen = readOptions("", options, {
      graceMs: option.integer(this.#settings.graceMs, 0),
      idleGraceMs: option.integer(this.#settings.idleGraceMs, 0),
    });
    this.#isStopping = true;
    clearInterval(this.#rotation);
    for (const slot of this.#slots) clearTimeout(slot.retry);
    await Promise.all([...this.#processes].map((worker) => worker.stop(chosen)));
    for (const release of this.#releaseSignals) release();
  }

  /** Stops the workers at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  #rotateTicketSecret(): void {
    this.#ticketSecret = newTicketSecret();
    for (const worker of this.#processes) worker.share(this.#ticketSecret);
  }

  #followSignals(): void {
    const report = (err: unknown): void => this.#settings.logger.error({ err }, "The restart was given up");
    this.#releaseSignals.push(
      onSignals(STOP_SIGNALS, () => this.stop()),
      onSignals(["SIGHUP"], () => this.restart().catch(report)),
    );
  }

  async #fillAll(): Promise<void> {
    const [first, ...others] = this.#slots;
    try {
      // The first goes alone, so that a mistake shows once, and only one removes a stale socket file.
      await this.#fill(first);
      await Promise.all(others.map((slot) => this.#fill(slot)));
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Starts a worker for `slot`, and then drains the one that was there. */
  async #fill(slot: Slot): Promise<void> {
    if (this.#isStopping) throw new MartletError("ERR_SERVER_STOPPED", "The workers have been stopped");
    const { graceMs, idleGraceMs, startTimeoutMs } = this.#settings;
    const worker = new WorkerProcess(startTimeoutMs, this.#ticketSecret);
    this.#processes.add(worker);
    worker.exited.then(() => this.#processes.delete(worker));
    this.#ports = await worker.ready;
    const predecessor = slot.worker;
    clearTimeout(slot.retry);
    slot.worker = worker;
    this.#replaceOnExit(slot, worker);
    await predecessor?.stop({ graceMs, idleGraceMs });
  }

  async #replaceOnExit(slot: Slot, worker: WorkerProcess): Promise<void> {
    const since = performance.now();
    const how = await worker.exited;
    if (slot.worker !== worker) return;
    slot.worker = undefined;
    if (performance.now() - since >= STABLE_MS) slot.backoffMs = FIRST_BACKOFF_MS;
    this.#refillLater(slot, { pid: worker.pid }, `A worker ended with ${how}, and will be replaced`);
  }

  #refillLater(slot: Slot, fields: object, message: string): void {
    if (this.#isStopping || slot.worker !== undefined) return;
    const delayMs = slot.backoffMs;
    slot.backoffMs = Math.min(delayMs * 2, MAX_BACKOFF_MS);
    this.#settings.logger.error({ ...fields, delayMs }, message);
    clearTimeout(slot.retry);
    slot.retry = setTimeout(() => {
      this.#fill(slot).catch((err) => this.#refillLater(slot, { err }, "A worker could not be replaced yet"));
    }, delayMs);
  }
}
