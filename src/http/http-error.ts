import { MartletError } from "../errors/martlet-error.js";
import type { Timeouts } from "../transport/limits.js";
import { reasonPhrase } from "./response/status.js";

/** What an `HttpError` may carry besides its status and message. */
export interface HttpErrorOptions extends ErrorOptions {
  /** Default: `"ERR_HTTP"`. */
  code?: string;
  /** Added to the response, such as `Retry-After`. */
  headers?: Readonly<Record<string, string>>;
  /**
   * Makes the response a problem document (RFC 9457) with these members, beside `type`, `title`, `status`
   * and the message as `detail`. Default: the message as plain text.
   */
  problem?: Readonly<Record<string, unknown>>;
}

/** Thrown from a handler or filter, it becomes a response with this status and the message as text. */
export class HttpError extends MartletError {
  /** The status of the response, from 300 to 599. */
  readonly status: number;
  /** Added to the response. */
  readonly headers: Readonly<Record<string, string>>;
  /** The members of the problem document, if the response is one. */
  readonly problem: Readonly<Record<string, unknown>> | undefined;

  /** The client sees `message`. Default: the name of the status. */
  constructor(status: number, message: string = reasonPhrase(status), options: HttpErrorOptions = {}) {
    super(options.code ?? "ERR_HTTP", message, options);
    if (!Number.isInteger(status) || status < 300 || status > 599) {
      throw new MartletError(
        "ERR_INVALID_STATUS",
        `An HttpError needs a status from 300 to 599, not ${status}; use new HttpError(404, "message")`,
      );
    }
    this.status = status;
    this.headers = options.headers ?? {};
    this.problem = options.problem;
  }
}

/** A request that breaks the rules of HTTP. */
export function badRequest(message: string): HttpError {
  return new HttpError(400, message, { code: "ERR_BAD_REQUEST" });
}

/** A request past a limit. Reads as "`what` the limit of `max` (limits.`option`)". */
export function overLimit(status: number, what: string, max: number, option: string): HttpError {
  const unit = option.endsWith("Bytes") ? " bytes" : "";
  return new HttpError(status, `${what} exceeds the limit of ${max}${unit} (limits.${option})`, {
    code: "ERR_LIMIT",
  });
}

/** A body past the limit that `bodyLimit` has set. */
export function overRouteLimit(maxBytes: number): HttpError {
  const message = `The request body exceeds this route's limit of ${maxBytes} bytes (bodyLimit)`;
  return new HttpError(413, message, { code: "ERR_LIMIT" });
}

/** A client that kept the server waiting. Reads as "`what` within the timeout (timeouts.`option`)". */
export function timedOut(what: string, timeouts: Timeouts, option: keyof Timeouts): HttpError {
  return new HttpError(408, `${what} within ${timeouts[option]} ms (timeouts.${option})`, {
    code: "ERR_TIMEOUT",
  });
}
