import { ContextKey } from "../http/request/context.js";

/** The running counts of all sockets of one `webSocket()` handler. */
export interface WebSocketCounts {
  /** Sockets so far. */
  opened: number;
  /** Those of them that have closed. */
  closed: number;
  /** Whole messages, however many fragments each had. */
  messagesReceived: number;
  /** A published message counts once for each receiver. */
  messagesSent: number;
}

/** In `req.context` of every accepted handshake. The object is the same for all of a handler, and stays current. */
export const WEBSOCKET_COUNTS = new ContextKey<Readonly<WebSocketCounts>>("websocket counts");
