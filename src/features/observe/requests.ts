import { type CallSummary, Code, GRPC_CALL } from "../../grpc.js";
import type { ServerRequest } from "../../index.js";

const KNOWN_METHODS = new Set([
  "GET",
  "HEAD",
  "POST",
  "PUT",
  "PATCH",
  "DELETE",
  "OPTIONS",
  "CONNECT",
  "TRACE",
  "QUERY",
]);

export const OTHER_METHOD = "_OTHER";

/** Any token is a method, and a client must not be able to make up labels. */
export function boundedMethod(method: string): string {
  return KNOWN_METHODS.has(method) ? method : OTHER_METHOD;
}

export function isGrpcRequest(req: ServerRequest): boolean {
  return req.method === "POST" && /^application\/grpc/i.test(req.headers.first("content-type") ?? "");
}

/** The call that a finished request was answered as. `req.context` is made on demand, so most never touch it. */
export function grpcCallOf(req: ServerRequest): CallSummary | undefined {
  return isGrpcRequest(req) ? req.context.get(GRPC_CALL) : undefined;
}

export function codeOf(call: CallSummary): Code {
  return call.code ?? Code.CANCELLED;
}
