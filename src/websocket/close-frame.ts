// The payload of a close frame (RFC 6455 §5.5.1).

import { Buffer } from "node:buffer";
import { invalidArgument } from "../errors/martlet-error.js";
import { Bytes } from "../spi/bytes.js";
import { NO_STATUS, protocolError } from "./errors.js";
import { MAX_CONTROL_BYTES } from "./frame.js";
import { decodeUtf8 } from "./utf8.js";

const CODE_BYTES = 2;
const MAX_REASON_BYTES = MAX_CONTROL_BYTES - CODE_BYTES;

/** How a socket closed. */
export interface CloseStatus {
  /** 1005 if the close frame had no code, and 1006 if the connection ended without a close frame. */
  readonly code: number;
  /** The text of the close frame, which may be empty. */
  readonly reason: string;
}

/** Those of RFC 6455 §7.4, and 1012 to 1014 from IANA's registry. 1004 to 1006 never go on the wire. */
export function isWireCode(code: number): boolean {
  return (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014) || (code >= 3000 && code <= 4999);
}

/** Throws unless a program may close with these. */
export function checkCloseStatus(code: number, reason: string): void {
  if (!Number.isInteger(code) || !isWireCode(code)) {
    throw invalidArgument(`A close code must be 1000-1003, 1007-1014 or 3000-4999, not ${String(code)}`);
  }
  if (typeof reason !== "string") throw invalidArgument("A close reason must be a string");
}

/** A reason that does not fit is cut between characters: it may quote a peer, and must not stop the close. */
export function encodeClose({ code, reason }: CloseStatus): Buffer {
  if (code === NO_STATUS) return Bytes.EMPTY;
  const payload = Buffer.allocUnsafe(MAX_CONTROL_BYTES);
  payload.writeUInt16BE(code);
  return payload.subarray(0, CODE_BYTES + payload.write(reason, CODE_BYTES, MAX_REASON_BYTES));
}

export function decodeClose(payload: Buffer): CloseStatus {
  if (payload.length === 0) return { code: NO_STATUS, reason: "" };
  if (payload.length < CODE_BYTES) throw protocolError("A close frame has half a code");
  const code = payload.readUInt16BE();
  if (!isWireCode(code)) throw protocolError(`${code} is not a valid close code`);
  return { code, reason: decodeUtf8(payload, CODE_BYTES, payload.length) };
}
