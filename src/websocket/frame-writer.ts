import { Buffer } from "node:buffer";
import type { WriteBuffer } from "../buffers/write-buffer.js";
import { Bytes } from "../spi/bytes.js";
import { headerLength, MASK_KEY_BYTES, MASKED, putHeader } from "./frame.js";
import { putMasked, randomKey } from "./mask.js";

/** Writes a frame as a server does. `first` is its first byte. Large bytes are not copied. */
export function writeFrame(output: WriteBuffer, first: number, payload: Uint8Array | string): void {
  const length = Bytes.lengthOf(payload);
  if (typeof payload === "string") {
    const offset = output.reserve(headerLength(length) + length);
    Bytes.putUtf8(output.storage, putHeader(output.storage, offset, first, length), payload);
  } else {
    const offset = output.reserve(headerLength(length));
    putHeader(output.storage, offset, first, length);
    output.write(payload);
  }
}

/** Writes a frame as a client does, under a fresh key. */
export function writeMaskedFrame(output: WriteBuffer, first: number, payload: Uint8Array | string): void {
  const bytes = Bytes.from(payload);
  const offset = output.reserve(headerLength(bytes.length) + MASK_KEY_BYTES + bytes.length);
  const { storage } = output;
  const key = randomKey();
  const start = storage.writeInt32LE(key, putHeader(storage, offset, first, bytes.length));
  storage[offset + 1] |= MASKED;
  putMasked(storage, start, bytes, 0, bytes.length, key);
}

/** A server's frame in a buffer of its own, for sending many times. */
export function encodeFrame(first: number, payload: Uint8Array | string): Buffer {
  const length = Bytes.lengthOf(payload);
  const frame = Buffer.allocUnsafe(headerLength(length) + length);
  const start = putHeader(frame, 0, first, length);
  if (typeof payload === "string") Bytes.putUtf8(frame, start, payload);
  else frame.set(payload, start);
  return frame;
}
