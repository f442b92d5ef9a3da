// What an application means by a gRPC code in HTTP's terms, and the reverse.

import { invalidArgument } from "../errors/martlet-error.js";
import { HttpError } from "../http/http-error.js";
import { Code, codeName } from "./code.js";
import { GrpcError } from "./grpc-error.js";
import { readMetadata } from "./metadata.js";

/** As `google.rpc.Code` lists them. */
const STATUS_FOR_CODE: Readonly<Record<keyof typeof Code, number>> = {
  OK: 200,
  CANCELLED: 499,
  UNKNOWN: 500,
  INVALID_ARGUMENT: 400,
  DEADLINE_EXCEEDED: 504,
  NOT_FOUND: 404,
  ALREADY_EXISTS: 409,
  PERMISSION_DENIED: 403,
  RESOURCE_EXHAUSTED: 429,
  FAILED_PRECONDITION: 400,
  ABORTED: 409,
  OUT_OF_RANGE: 400,
  UNIMPLEMENTED: 501,
  INTERNAL: 500,
  UNAVAILABLE: 503,
  DATA_LOSS: 500,
  UNAUTHENTICATED: 401,
};

/** Any other status is UNKNOWN. */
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

export function httpStatusOf(code: Code): number {
  return STATUS_FOR_CODE[codeName(code)];
}

/**
 * The `HttpError` that matches a gRPC status, such as 404 for NOT_FOUND. It has the status's message, except
 * from 500 on, where that may name servers. Details and metadata stay behind in its `cause`.
 */
export function toHttpError(error: GrpcError): HttpError {
  if (!(error instanceof GrpcError)) throw invalidArgument("toHttpError() takes a GrpcError");
  const status = httpStatusOf(error.code);
  return new HttpError(status, status < 500 ? error.message : undefined, { cause: error });
}

/**
 * The gRPC status that matches an `HttpError`, with its message, and its headers as metadata.
 *
 * - 400 and 422 are INVALID_ARGUMENT, 401 is UNAUTHENTICATED, 403 is PERMISSION_DENIED, and 404 is NOT_FOUND.
 * - 409 is ABORTED, 412 is FAILED_PRECONDITION, 416 is OUT_OF_RANGE, and 499 is CANCELLED.
 * - 405 and 501 are UNIMPLEMENTED, 408 and 504 are DEADLINE_EXCEEDED, and 413, 429 and 431 are
 *   RESOURCE_EXHAUSTED.
 * - 500 is INTERNAL, 502 and 503 are UNAVAILABLE, and any other status is UNKNOWN.
 */
export function toGrpcError(error: HttpError): GrpcError {
  if (!(error instanceof HttpError)) throw invalidArgument("toGrpcError() takes an HttpError");
  const metadata = readMetadata(Object.entries(error.headers).map(([name, value]) => [name, String(value)]));
  return new GrpcError(CODE_FOR_STATUS[error.status] ?? Code.UNKNOWN, error.message, {
    metadata,
    cause: error,
  });
}
