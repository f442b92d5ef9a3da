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

const RPC_TYPE = /^application\/(?:grpc|connect\+)/i;

export const OTHER_METHOD = "_OTHER";

/** Any token is a method, and a client must not be able to make up labels. */
export function boundedMethod(method: string): string {
  return KNOWN_METHODS.has(method) ? method : OTHER_METHOD;
}

/** Whether its head says so. A unary Connect call need not, and is then known only by `grpcCallOf`. */
export function isGrpcRequest({ method, headers }: ServerRequest): boolean {
  if (method !== "POST") return false;
  return RPC_TYPE.test(headers.first("content-type") ?? "") || headers.has("connect-protocol-version");
}

/** The call that a finished request was answered as. `req.context` is made on demand, so most never touch it. */
export function grpcCallOf(req: ServerRequest): CallSummary | undefined {
  return req.method === "POST" || req.target.includes("encoding=") ? req.context.get(GRPC_CALL) : undefined;
}

export function codeOf(call: CallSummary): Code {
  return call.code ?? Code.CANCELLED;
}
