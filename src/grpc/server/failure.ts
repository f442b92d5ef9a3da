import { HttpError } from "../../http/http-error.js";
import type { ServerRequest } from "../../http/request/request.js";
import { Code } from "../code.js";
import { GrpcError } from "../grpc-error.js";
import { toGrpcError } from "../http-status.js";

/** The status for whatever was thrown. What nobody meant for the client is logged, and tells it nothing. */
export function statusFor(error: unknown, req: ServerRequest): GrpcError {
  if (error instanceof GrpcError) return error;
  if (error instanceof HttpError) return toGrpcError(error);
  req.connection.logger.error({ err: error, path: req.path }, "A gRPC call failed");
  return new GrpcError(Code.UNKNOWN, "The call failed on the server", { cause: error });
}
