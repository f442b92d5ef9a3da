import { MartletError } from "../errors/martlet-error.js";

// Close codes (RFC 6455 §7.4.1).
export const NORMAL_CLOSURE = 1000;
export const GOING_AWAY = 1001;
const PROTOCOL_ERROR = 1002;
export const NO_STATUS = 1005;
export const ABNORMAL_CLOSURE = 1006;
const INVALID_DATA = 1007;
const POLICY_VIOLATION = 1008;
export const MESSAGE_TOO_BIG = 1009;
export const INTERNAL_ERROR = 1011;
const TRY_AGAIN_LATER = 1013;

/** The peer broke the protocol or a limit, or an extension failed. The message was sent as the reason for the close. */
export class WebSocketError extends MartletError {
  /** The code with which the socket was closed, such as 1002. */
  readonly closeCode: number;

  /** `closeCode` is for the peer, and `code` for programs. */
  constructor(closeCode: number, code: string, message: string, options?: ErrorOptions) {
    super(code, message, options);
    this.closeCode = closeCode;
  }
}

export function protocolError(message: string): WebSocketError {
  return new WebSocketError(PROTOCOL_ERROR, "ERR_WEBSOCKET_PROTOCOL", message);
}

export function invalidData(message: string, options?: ErrorOptions): WebSocketError {
  return new WebSocketError(INVALID_DATA, "ERR_WEBSOCKET_INVALID_DATA", message, options);
}

export function messageTooBig(maxBytes: number): WebSocketError {
  const message = `A message exceeds the limit of ${maxBytes} bytes (maxMessageBytes)`;
  return new WebSocketError(MESSAGE_TOO_BIG, "ERR_WEBSOCKET_MESSAGE_TOO_BIG", message);
}

export function extensionFailed(name: string, cause: unknown): WebSocketError {
  const message = `The extension "${name}" failed`;
  return new WebSocketError(INTERNAL_ERROR, "ERR_WEBSOCKET_EXTENSION", message, { cause });
}

export function overloaded({ code, message }: MartletError): WebSocketError {
  return new WebSocketError(TRY_AGAIN_LATER, code, message);
}

export function slowConsumer(maxBytes: number): WebSocketError {
  const message = `The peer is more than ${maxBytes} bytes behind (maxBufferedBytes)`;
  return new WebSocketError(POLICY_VIOLATION, "ERR_WEBSOCKET_SLOW_CONSUMER", message);
}
