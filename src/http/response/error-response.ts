import { diagnoseFailure } from "../../diagnostics/hook.js";
import { toError } from "../../errors/martlet-error.js";
import type { Exchange } from "../exchange.js";
import { HttpError } from "../http-error.js";
import { WAITERS } from "../internal-keys.js";
import type { ServerResponse } from "./response.js";
import { reasonPhrase } from "./status.js";

/**
 * The last word on a failed exchange. An `HttpError` becomes its response. Anything else is logged and
 * becomes a 500 that tells the client nothing. A response that has begun is aborted. Never throws.
 */
export function sendError(exchange: Exchange, error: unknown): void {
  const { request, response } = exchange;
  if (!(error instanceof HttpError) && !followsFromDisconnect(exchange, error)) {
    exchange.connection.logger.error(
      { err: error, method: request.method, path: request.path },
      "A handler failed",
    );
    diagnoseFailure(error);
  }
  if (response.closed) return;
  if (response.headSent) {
    response.abort(toError(error));
    return;
  }
  try {
    // The message may quote the request, so no browser may take it for a page.
    response.header("x-content-type-options", "nosniff");
    setErrorHead(response, error);
    if (!(error instanceof HttpError)) response.send(reasonPhrase(500));
    else if (error.problem === undefined) response.send(error.message);
    else response.header("content-type", "application/problem+json").json(problemOf(error));
  } catch (failure) {
    // An invalid header on the error, or a listener that threw. The second attempt has neither.
    sendError(exchange, failure);
  }
}

/** Gives `response` the status and headers that go with `error`, in place of those of another body. */
export function setErrorHead(response: ServerResponse, error: unknown): void {
  response.discardContent();
  response.status(error instanceof HttpError ? error.status : 500);
  if (error instanceof HttpError)
    for (const field of Object.entries(error.headers)) response.header(...field);
}

/** RFC 9457 §3.1. */
function problemOf({ status, message, problem }: HttpError): object {
  return { type: "about:blank", title: reasonPhrase(status), status, detail: message, ...problem };
}

function followsFromDisconnect(exchange: Exchange, error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return (
    (error as { code?: unknown }).code === "ERR_CLIENT_GONE" ||
    exchange[WAITERS].cutOffBy === error ||
    (exchange[WAITERS].isInterrupted && error.name === "AbortError")
  );
}
