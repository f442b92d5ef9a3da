import { HttpError } from "../../http/http-error.js";
import type { ServerRequest } from "../../http/request/request.js";
import { Code } from "../code.js";
import { GrpcError } from "../grpc-error.js";
import { readMetadata } from "../metadata.js";

/** The code that means what an application means by an HTTP status. Any other status is UNKNOWN. */
const CODE_FOR_STATUS: Readonly<Record<number, Code>> = {
  400: Code.INVALID_ARGUMENT,
  401: Code.UNAUTHENTICATED,
  403: Code.PERMISSION_DENIED,
  404: Code.NOT_FOUND,
  405: Code.UNIMPLEMENTED,
  408: Code.DEADLINE_EXCEEDED,
  409: Code.ABORTED,
  412: Code.FAILED_PRECONDITION,
  413: Code.RESOURCE_EXHAUSTED,
  416: Code.OUT_OF_RANGE,
  422: Code.INVALID_ARGUMENT,
  429: Code.RESOURCE_EXHAUSTED,
  431: Code.RESOURCE_EXHAUSTED,
  499: Code.CANCELLED,
  500: Code.INTERNAL,
  501: Code.UNIMPLEMENTED,
  502: Code.UNAVAILABLE,
  503: Code.UNAVAILABLE,
  504: Code.DEADLINE_EXCEEDED,
};

/** The status for whatever was thrown. What nobody meant for the client is logged, and tells it nothing. */
export function statusFor(error: unknown, req: ServerRequest): GrpcError {
  if (error instanceof GrpcError) return error;
  if (error instanceof HttpError) {
    const metadata = readMetadata(
      Object.entries(error.headers).map(([name, value]) => [name, String(value)]),
    );
    return new GrpcError(CODE_FOR_STATUS[error.status] ?? Code.UNKNOWN, error.message, {
      metadata,
      cause: error,
    });
  }
  req.connection.logger.error({ err: error, path: req.path }, "A gRPC call failed");
  return new GrpcError(Code.UNKNOWN, "The call failed on the server", { cause: error });
}
