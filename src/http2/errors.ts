import { MartletError } from "../errors/martlet-error.js";

/** The codes of RST_STREAM and GOAWAY (RFC 9113 §7). */
export const ErrorCode = {
  NO_ERROR: 0x0,
  PROTOCOL_ERROR: 0x1,
  INTERNAL_ERROR: 0x2,
  FLOW_CONTROL_ERROR: 0x3,
  SETTINGS_TIMEOUT: 0x4,
  STREAM_CLOSED: 0x5,
  FRAME_SIZE_ERROR: 0x6,
  REFUSED_STREAM: 0x7,
  CANCEL: 0x8,
  COMPRESSION_ERROR: 0x9,
  CONNECT_ERROR: 0xa,
  ENHANCE_YOUR_CALM: 0xb,
  INADEQUATE_SECURITY: 0xc,
  HTTP_1_1_REQUIRED: 0xd,
} as const;

const CODE_NAMES = Object.keys(ErrorCode);

/** The RFC's name for a code, or its number if it has none. */
export function errorCodeName(errorCode: number): string {
  return CODE_NAMES[errorCode] ?? `0x${errorCode.toString(16)}`;
}

/** Ends the connection with GOAWAY, whose debug text is the message (RFC 9113 §5.4.1). */
export class ConnectionError extends MartletError {
  readonly errorCode: number;

  constructor(errorCode: number, message: string) {
    super("ERR_HTTP2_CONNECTION", message);
    this.errorCode = errorCode;
  }
}

/** Ends one stream with RST_STREAM and leaves the others alone (RFC 9113 §5.4.2). */
export class StreamError extends MartletError {
  readonly errorCode: number;

  constructor(errorCode: number, message: string) {
    super("ERR_HTTP2_STREAM", message);
    this.errorCode = errorCode;
  }
}

/** The connection error for a broken rule that has no code of its own. */
export function protocolError(message: string): ConnectionError {
  return new ConnectionError(ErrorCode.PROTOCOL_ERROR, message);
}

/** After this, the two ends no longer agree on the dynamic table (RFC 9113 §4.3). */
export function compressionError(message: string): ConnectionError {
  return new ConnectionError(ErrorCode.COMPRESSION_ERROR, message);
}

/** Well-formed frames that do not make a valid HTTP message (RFC 9113 §8.1.1). */
export function malformed(message: string): StreamError {
  return new StreamError(ErrorCode.PROTOCOL_ERROR, message);
}

/** A message has ended before its `content-length` was reached. */
export function contentTooShort(): StreamError {
  return malformed("The content is shorter than its content-length");
}

/** The error for a version of TLS that is too old for HTTP/2, if it is one (RFC 9113 §9.2). */
export function refusalOfTls(version: string | null | undefined): ConnectionError | undefined {
  if (version !== "TLSv1" && version !== "TLSv1.1") return undefined;
  return new ConnectionError(ErrorCode.INADEQUATE_SECURITY, "HTTP/2 needs TLS 1.2 or later");
}
