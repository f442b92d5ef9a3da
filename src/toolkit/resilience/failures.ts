import { HttpError } from "../../index.js";
import { option } from "../../spi.js";

/** The option `when`. By default, a request that was wrong says nothing about the service that refused it. */
export const whenRule = option.callback<(error: unknown) => boolean>(
  (error) => !(error instanceof HttpError && statusOf(error) < 500),
);

/** The HTTP client's `ResponseError` is a 502 whatever it was told, and has the other service's answer. */
function statusOf({ status, response }: HttpError & { response?: Response }): number {
  return response?.status ?? status;
}

/** What `timeout` rejects with, and the reason of the signal that it aborts. */
export class TimedOut extends HttpError {
  constructor(limitMs: number) {
    super(504, `The call did not finish within ${limitMs} ms`, { code: "ERR_TIMED_OUT" });
  }
}

/** A route failed when its response had already begun. That counts as a failure, but cannot be repeated. */
export class FailedResponse extends HttpError {}

/** Whether the caller has lost interest. A timeout also aborts a signal, but is the work's own failure. */
export function isCancelled(signal: AbortSignal): boolean {
  return signal.aborted && !(signal.reason instanceof TimedOut);
}
