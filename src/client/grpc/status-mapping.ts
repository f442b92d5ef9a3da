// The statuses that a client makes up when the server gave none, as gRPC's protocol documents list them.

import { Code } from "../../grpc/code.js";
import { cancelled, GrpcError } from "../../grpc/grpc-error.js";
import { type Metadata, readMetadata } from "../../grpc/metadata.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { quote } from "../../http/fields/syntax.js";
import { ConnectionError, ErrorCode, StreamError } from "../../http2/errors.js";

const BY_HTTP_STATUS: Readonly<Record<number, Code>> = {
  400: Code.INTERNAL,
  401: Code.UNAUTHENTICATED,
  403: Code.PERMISSION_DENIED,
  404: Code.UNIMPLEMENTED,
  429: Code.UNAVAILABLE,
  502: Code.UNAVAILABLE,
  503: Code.UNAVAILABLE,
  504: Code.UNAVAILABLE,
};

const BY_RESET_CODE: Readonly<Record<number, Code>> = {
  [ErrorCode.REFUSED_STREAM]: Code.UNAVAILABLE,
  [ErrorCode.CANCEL]: Code.CANCELLED,
  [ErrorCode.ENHANCE_YOUR_CALM]: Code.RESOURCE_EXHAUSTED,
  [ErrorCode.INADEQUATE_SECURITY]: Code.PERMISSION_DENIED,
};

/** The status of a response that is not gRPC, such as a proxy's error page. */
export function notGrpc(status: number, contentType: string | undefined, metadata: Metadata): GrpcError {
  const type = contentType === undefined ? "no content type" : `the content type ${quote(contentType)}`;
  const message = `The response is not gRPC: it has the HTTP status ${status} and ${type}`;
  return new GrpcError(BY_HTTP_STATUS[status] ?? Code.UNKNOWN, message, { metadata });
}

/** The status of a response, unless that is a 200 of the type `prefix + subtype`. */
export function refuseResponse(
  status: number,
  headers: HeaderView,
  prefix: string,
  subtype: string,
): GrpcError | undefined {
  const { contentType } = headers;
  const type = contentType === undefined ? "" : `${contentType.type}/${contentType.subtype}`;
  if (status !== 200 || !type.startsWith(prefix))
    return notGrpc(status, headers.get("content-type"), readMetadata(headers));
  if (type === prefix + subtype.toLowerCase()) return undefined;
  return new GrpcError(Code.INTERNAL, `The response has the type ${quote(type)}, not ${prefix}${subtype}`);
}

/** For a body that should have ended with the status. */
export function statusMissing(): GrpcError {
  return new GrpcError(Code.UNKNOWN, "The response ends without a status");
}

/** The status of a call whose stream was reset or lost its connection. */
export function streamLost(cause: Error): GrpcError {
  if (cause instanceof StreamError) {
    return new GrpcError(BY_RESET_CODE[cause.errorCode] ?? Code.INTERNAL, cause.message, { cause });
  }
  const code = cause instanceof ConnectionError ? Code.INTERNAL : Code.UNAVAILABLE;
  return new GrpcError(code, `The connection was lost: ${cause.message}`, { cause });
}

/** The status of a call whose signal has aborted. That of `AbortSignal.timeout` counts as a deadline. */
export function aborted({ reason: cause }: AbortSignal): GrpcError {
  return cause?.name === "TimeoutError"
    ? new GrpcError(Code.DEADLINE_EXCEEDED, "The call's signal has timed out", { cause })
    : cancelled(cause);
}
