// The frame header (RFC 6455 §5.2).

import type { Buffer } from "node:buffer";

export const FIN = 0x80;
export const RESERVED_BITS = 0x70;
export const OPCODE_BITS = 0x0f;

export const CONTINUATION = 0x0;
export const TEXT = 0x1;
export const BINARY = 0x2;
export const CLOSE = 0x8;
export const PING = 0x9;
export const PONG = 0xa;

export const MASKED = 0x80;
export const LENGTH_BITS = 0x7f;
/** In place of a length, these announce one of two bytes and one of eight. */
export const LENGTH_16 = 126;
export const LENGTH_64 = 127;
export const MASK_KEY_BYTES = 4;
export const MAX_CONTROL_BYTES = 125;

/** The size of the header for a payload of `length` bytes, without a masking key. */
export function headerLength(length: number): number {
  if (length < LENGTH_16) return 2;
  return length <= 0xffff ? 4 : 10;
}

/** Writes a header without its masking key, and returns the offset behind it. */
export function putHeader(target: Buffer, offset: number, first: number, length: number): number {
  target[offset] = first;
  if (length < LENGTH_16) {
    target[offset + 1] = length;
    return offset + 2;
  }
  if (length <= 0xffff) {
    target[offset + 1] = LENGTH_16;
    return target.writeUInt16BE(length, offset + 2);
  }
  target[offset + 1] = LENGTH_64;
  target.writeUInt32BE(Math.floor(length / 2 ** 32), offset + 2);
  return target.writeUInt32BE(length % 2 ** 32, offset + 6);
}

/** The payload's length in the unmasked frame at `offset`, which is one of our own. */
export function payloadLengthAt(frames: Buffer, offset: number): number {
  const length = frames[offset + 1];
  if (length < LENGTH_16) return length;
  return length === LENGTH_16 ? frames.readUInt16BE(offset + 2) : frames.readUIntBE(offset + 4, 6);
}

/** The opcode of a message that starts with `data`. */
export function opcodeOf(data: Uint8Array | string): number {
  return typeof data === "string" ? TEXT : BINARY;
}
