import type { Buffer } from "node:buffer";
import { invalidArgument } from "../errors/martlet-error.js";

/** A received message: a string for text, bytes for binary. It stays valid for as long as it is held. */
export type Message = string | Buffer;

/** A message to send: a string goes as text, bytes as binary. */
export type Sendable = string | ArrayBufferView | ArrayBuffer;

/**
 * What became of a message. `"sent"`: it leaves in this turn of the event loop, or soon after.
 * `"buffered"`: it is queued, but the peer is behind, so wait for the drain. `"dropped"`: the socket is closed.
 */
export type SendResult = "sent" | "buffered" | "dropped";

/** `data` as a string or a view of its bytes. */
export function payloadOf(data: Sendable): Uint8Array | string {
  if (typeof data === "string" || data instanceof Uint8Array) return data;
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (data instanceof ArrayBuffer) return new Uint8Array(data);
  throw invalidArgument("A message must be a string or bytes; use JSON.stringify() for other values");
}
