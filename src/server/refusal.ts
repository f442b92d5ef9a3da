import type { Exchange } from "../http/exchange.js";
import { HttpError } from "../http/http-error.js";
import { sendError } from "../http/response/error-response.js";

const NATIVE_GRPC = /^application\/grpc(?:$|[+;])/i;
const GRPC_UNAVAILABLE = "14";

/** A refusal to be made once and sent often: a server that refuses has no time to spend on stack traces. */
export function unavailable(message: string): HttpError {
  return new HttpError(503, message, { code: "ERR_LIMIT", headers: { "retry-after": "1" } });
}

/** Answers a request that no filter or handler has seen, so that its client knows that it may try again. */
export function sendRefusal(exchange: Exchange, refusal: HttpError): void {
  const { request, response } = exchange;
  if (!NATIVE_GRPC.test(request.headers.first("content-type") ?? "")) sendError(exchange, refusal);
  else {
    // Trailers-Only. A gRPC client would take a 503 for UNAVAILABLE too, but would lose the message.
    response
      .header("content-type", "application/grpc")
      .header("grpc-status", GRPC_UNAVAILABLE)
      .header("grpc-message", refusal.message)
      .end();
  }
}
