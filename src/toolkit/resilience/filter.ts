import type { Filter, Next, ServerRequest, ServerResponse } from "../../index.js";
import { unwatchSignal, watchSignal } from "../../spi.js";
import { FailedResponse } from "./failures.js";
import { expectPolicy, type Policy } from "./policy.js";

const HANDLED = Symbol("handled");

/**
 * Runs what follows in a route under `policy`, until the handler's promise settles. Refusals answer 503,
 * a timeout answers 504 and aborts `req.signal`, and a fallback's value is sent: a string or bytes as they
 * are, anything else as JSON.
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
        await interruptibly(req, signal, next);
      } catch (error) {
        failure = { error };
        throw res.headSent ? new FailedResponse(500, undefined, { cause: error }) : error;
      }
      if (res.headSent && res.statusCode >= 500) throw new FailedResponse(res.statusCode);
      return HANDLED;
    }

    try {
      const result = await policy.run(attempt, { signal: req.signal });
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

async function interruptibly(req: ServerRequest, signal: AbortSignal, next: Next): Promise<void> {
  const watcher = { onAbort: () => req.interrupt(signal.reason) };
  watchSignal(signal, watcher);
  try {
    await next();
  } finally {
    unwatchSignal(signal, watcher);
  }
}

function sendSubstitute(res: ServerResponse, value: unknown): void {
  res.discardContent();
  if (value === undefined || typeof value === "string" || value instanceof Uint8Array) res.send(value);
  else res.json(value);
}
