import { HttpError, type MartletError, type ServerRequest } from "../../index.js";

/** Any other failure is a 502. */
const STATUSES: Readonly<Record<string, number>> = {
  ERR_HEAD_TOO_LARGE: 431,
  ERR_NO_UPSTREAM: 503,
  ERR_OVER_BUDGET: 503,
  ERR_QUEUE_FULL: 503,
  ERR_QUEUE_TIMEOUT: 503,
  ERR_REQUEST_REFUSED: 503,
  ERR_CONNECT_TIMEOUT: 504,
  ERR_HEAD_TIMEOUT: 504,
  ERR_STALLED: 504,
};

export function logFailure(error: MartletError, { connection, method, path }: ServerRequest): void {
  // The budget refuses clients that don't read, which must not be able to fill the log.
  if (error.code === "ERR_OVER_BUDGET") return;
  connection.logger.error({ err: error, method, path }, "An upstream failed");
}

/** Logs why an upstream gave no usable response, and returns the answer, which names neither it nor the cause. */
export function gatewayError(cause: MartletError, req: ServerRequest): HttpError {
  logFailure(cause, req);
  return new HttpError(STATUSES[cause.code] ?? 502, undefined, { code: "ERR_UPSTREAM", cause });
}
