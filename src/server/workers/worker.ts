import { Buffer } from "node:buffer";
import type { Worker } from "node:cluster";
import { toError } from "../../errors/martlet-error.js";
import { shareTicketSecret } from "../../transport/tls/ticket-keys.js";
import type { Server } from "../server.js";
import { onSignals, STOP_SIGNALS } from "../signals.js";
import type { StopOptions } from "../stop-options.js";
import { isMessage, type Message, PRIMARY_VARIABLE } from "./messages.js";
import type { WorkersSettings } from "./run-workers.js";

/** The worker's side: starts the server, reports to the primary, and exits when the server has stopped. */
export async function serveAsWorker(
  worker: Worker,
  create: () => Server | Promise<Server>,
  { graceMs, idleGraceMs, signals }: WorkersSettings,
): Promise<void> {
  try {
    // A process manager that forks workers itself would never answer.
    if (process.env[PRIMARY_VARIABLE] === String(process.ppid)) await followTicketSecret(worker);
    const server = await create();
    server.disconnectOptions = { graceMs, idleGraceMs };
    const stop = (options: StopOptions = { graceMs, idleGraceMs }): void => void server.stop(options);
    // A terminal and systemd send their signals to every process of the group.
    onSignals(STOP_SIGNALS, () => stop());
    if (signals) onSignals(["SIGHUP"], () => {});
    process.on("message", (message) => isMessage(message, "stop") && stop(message.options));
    worker.once("disconnect", () => {
      // Otherwise Node ends a worker in mid-request when its primary dies.
      worker.exitedAfterDisconnect = true;
      stop();
    });
    server.stopped.then(() => exit(worker));
    await server.start();
    const bound = server.listeners.filter(({ path }) => path === undefined);
    await tell(worker, {
      martlet: "ready",
      ports: Object.fromEntries(bound.map(({ name, port }) => [name, port])),
    });
  } catch (thrown) {
    const { code = "ERR_WORKER_START", message } = toError(thrown) as NodeJS.ErrnoException;
    await tell(worker, { martlet: "failed", code, message });
    // Also where the program catches the error: a worker that does not listen is of no use.
    process.exitCode = 1;
    exit(worker);
    throw thrown;
  }
}

/** With the same secret, a TLS session that one worker began resumes on any other. */
function followTicketSecret(worker: Worker): Promise<void> {
  return new Promise((resolve) => {
    process.on("message", (message) => {
      if (isMessage(message, "ticketSecret")) resolve(shareTicketSecret(Buffer.from(message.hex, "hex")));
    });
    tell(worker, { martlet: "wantsTicketSecret" });
  });
}

function tell(worker: Worker, message: Message): Promise<unknown> {
  return new Promise((resolve) => worker.send(message, resolve));
}

/**
 * The primary may have sent a connection just before it learnt that this worker accepts no more. To
 * disconnect takes a round trip, in which that connection is handed back for another worker.
 */
function exit(worker: Worker): void {
  if (!worker.isConnected()) process.exit();
  worker.once("disconnect", () => process.exit()).disconnect();
}
