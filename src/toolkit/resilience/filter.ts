import type { Filter, Next, ServerRequest, ServerResponse } from "../../index.js";
import { unwatchSignal, watchSignal } from "../../spi.js";
import { FailedResponse } from "./failures.js";
import { expectPolicy, type Policy } from "./policy.js";

const HANDLED = Symbol("handled");
/** Their handlers are still running, so no retry may start them again, in this filter or another. */
const abandoned = new WeakSet<ServerRequest>();

/**
 * Runs what follows in a route under `policy`, until the handler's promise settles. Refusals answer 503,
 * a timeout answers 504 and aborts `req.signal`, and a fallback's value is sent: a string or bytes as they
 * are, anything else as JSON.
 *
 * - A client that leaves cancels the run, and a 5xx response counts as a failure for a circuit breaker.
 * - A timeout cuts short a response that has begun, and later writes are dropped. An `abort` listener that
 *   answers would come before the 504, so use one only to stop work.
 * - There is no retry once the response has begun or the request has timed out. Only a body that was read
 *   whole can be read again.
 */
export function toFilter(policy: Policy<unknown>): Filter {
  expectPolicy(policy, "toFilter()");
  return async (req, res, next) => {
    const status = res.statusCode;
    let failure: { error: unknown } | undefined;

    async function attempt(signal: AbortSignal): Promise<typeof HANDLED> {
      if (failure !== undefined) res.status(status).discardContent();
      failure = undefined;
      try {
        await interruptibly(req, res, signal, next);
      } catch (error) {
        failure = { error };
        throw res.headSent ? new FailedResponse(500, undefined, { cause: error }) : error;
      }
      if (res.headSent && res.statusCode >= 500) throw new FailedResponse(res.statusCode);
      return HANDLED;
    }

    try {
      const result = await policy.run(attempt, { signal: req.signal, mayRepeat: () => !abandoned.has(req) });
      if (result === HANDLED) return;
      if (!res.headSent) return sendSubstitute(res.status(status), result);
    } catch (error) {
      if (!(error instanceof FailedResponse)) throw error;
    }
    // It is too late for another answer. The router logs the error, and cuts short what is unfinished.
    if (failure !== undefined) throw failure.error;
    if (req.signal.aborted) throw req.signal.reason;
  };
}

async function interruptibly(
  req: ServerRequest,
  res: ServerResponse,
  signal: AbortSignal,
  next: Next,
): Promise<void> {
  const watcher = { onAbort: () => abandon(req, res, signal.reason) };
  watchSignal(signal, watcher);
  try {
    await next();
  } finally {
    unwatchSignal(signal, watcher);
  }
}

/** The handlers hear of it only once the outcome is settled, or what they make of the abort would be the answer. */
function abandon(req: ServerRequest, res: ServerResponse, reason: Error): void {
  if (req.signal.aborted) return;
  abandoned.add(req);
  if (res.headSent) res.abort(reason);
  else res.onHead(() => req.interrupt(reason));
}

function sendSubstitute(res: ServerResponse, value: unknown): void {
  res.discardContent();
  if (value === undefined || typeof value === "string" || value instanceof Uint8Array) res.send(value);
  else res.json(value);
}
