// Which timeout applies to a request at each moment, and what it says when it expires.

import type { BodyQueue } from "../../http/body/body-queue.js";
import type { AgentTimeouts } from "./options.js";
import { RequestError } from "./request-error.js";
import type { RequestOptions } from "./request-options.js";
import type { Upload } from "./upload.js";

/** A server that does not know `Expect` never says 100 Continue (RFC 9110 §10.1.1). */
const CONTINUE_WAIT_MS = 1000;

/** What a request is waiting for. `undefined` is the program: a source or a reader that takes its time. */
export type Wait = "connection" | "continue" | "upload" | "head" | "body" | "reader" | undefined;

/** The wait of a request that has a connection. `body` is there from the response's head on. */
export function waitOf(upload: Upload | undefined, body: BodyQueue | undefined, isReceived: boolean): Wait {
  const state = upload?.state ?? "sent";
  if (state === "blocked") return "upload";
  if (body === undefined) return state === "sent" ? "head" : undefined;
  if (isReceived) return undefined;
  if (!body.isBeingRead) return "reader";
  return body.queuedBytes > 0 || body.mayIdle ? undefined : "body";
}

/** How long `wait` may last; 0 is for ever. */
export function delayOf(wait: Wait, timeouts: AgentTimeouts, options: RequestOptions): number {
  switch (wait) {
    case undefined:
      return 0;
    case "connection":
      return timeouts.queueMs;
    case "continue":
      return CONTINUE_WAIT_MS;
    case "head":
      return options.headTimeoutMs ?? timeouts.headMs;
    default:
      return options.stallTimeoutMs ?? timeouts.stallMs;
  }
}

/** The error for a wait for `server` that has lasted `delayMs`. */
export function timedOut(
  wait: Wait,
  delayMs: number,
  server: string,
  mayHaveBeenProcessed: boolean,
): RequestError {
  const error = (code: string, what: string, option = "stallMs"): RequestError =>
    new RequestError(code, `${what} within ${delayMs} ms (timeouts.${option})`, mayHaveBeenProcessed);
  if (wait === "connection")
    return error("ERR_QUEUE_TIMEOUT", `No connection to ${server} had room`, "queueMs");
  if (wait === "head") return error("ERR_HEAD_TIMEOUT", `${server} did not answer`, "headMs");
  if (wait === "upload") return error("ERR_STALLED", `${server} took no more of the request`);
  if (wait === "body") return error("ERR_STALLED", `${server} sent no more of the response`);
  return error("ERR_STALLED", `Nobody began to read the response of ${server}`);
}
