import cluster, { type Worker } from "node:cluster";
import { MartletError } from "../../errors/martlet-error.js";
import { withDeadline } from "../deadline.js";
import type { StopOptions } from "../stop-options.js";
import { isMessage, type Message, PRIMARY_VARIABLE } from "./messages.js";

/** What a worker gets on top of `graceMs`, for its features' stop hooks, before it is killed. */
const EXIT_MARGIN_MS = 5000;

/** The primary's hold on one worker. */
export class WorkerProcess {
  /** Resolves to its ports by listener. Rejects, once the process is gone, if it never listened. */
  readonly ready: Promise<Record<string, number>>;
  /** Resolves to how it ended, such as "code 1". */
  readonly exited: Promise<string>;
  readonly #worker: Worker = cluster.fork({ [PRIMARY_VARIABLE]: process.pid });
  #ticketSecret: Buffer;
  #isReady = false;
  #failure: MartletError | undefined;

  constructor(startTimeoutMs: number, ticketSecret: Buffer) {
    this.#ticketSecret = ticketSecret;
    const worker = this.#worker;
    this.exited = new Promise((resolve) => {
      worker.once("exit", (code, signal) => resolve(signal ? `signal ${signal}` : `code ${code}`));
      // A process that could not be spawned never exits. Other errors are of messages to one that just did.
      worker.on("error", (error) => this.pid === undefined && resolve(error.message));
    });
    const listening = new Promise<Record<string, number>>((resolve, reject) => {
      worker.on("message", (message) => {
        if (isMessage(message, "wantsTicketSecret")) this.share(this.#ticketSecret);
        if (isMessage(message, "failed")) this.#failure ??= startError(message.message, message.code);
        if (!isMessage(message, "ready")) return;
        this.#isReady = true;
        resolve(message.ports);
      });
      this.exited.then((how) => reject(this.#failure ?? startError(`it ended with ${how}`)));
    });
    this.ready = withDeadline(listening, startTimeoutMs, () => {
      this.#failure ??= startError(`it did not listen within ${startTimeoutMs} ms (startTimeoutMs)`);
      this.#kill("SIGKILL");
    });
  }

  get pid(): number | undefined {
    return this.#worker.process.pid;
  }

  /** Gives it the secret for its TLS ticket keys. One that is still loading asks for it again. */
  share(ticketSecret: Buffer): void {
    this.#ticketSecret = ticketSecret;
    this.#worker.send(
      { martlet: "ticketSecret", hex: ticketSecret.toString("hex") } satisfies Message,
      () => {},
    );
  }

  /** Drains the worker, and kills it if it does not exit by itself. */
  async stop(options: Required<StopOptions>): Promise<void> {
    // One that is still loading does not read messages yet.
    if (this.#isReady) this.#worker.send({ martlet: "stop", options } satisfies Message, () => {});
    else this.#kill("SIGTERM");
    await withDeadline(this.exited, options.graceMs + EXIT_MARGIN_MS, () => this.#kill("SIGKILL"));
  }

  #kill(signal: NodeJS.Signals): void {
    if (this.pid !== undefined) this.#worker.process.kill(signal);
  }
}

function startError(reason: string, code = "ERR_WORKER_START"): MartletError {
  return new MartletError(code, `A worker could not start: ${reason}`);
}
