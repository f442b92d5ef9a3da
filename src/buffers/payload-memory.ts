// Payloads stay valid for good, so each gets a buffer of its own, and V8 frees dead ones some 32 MiB at a
// time. glibc gives that much back to the system, only to fault it in again page by page, which costs more
// than all other work on a 64 KiB message together. But once it has freed one large block, it keeps up to
// twice that size (see M_MMAP_THRESHOLD in mallopt(3)). So a process with a steady flow of large payloads
// makes one such block. It is never touched, and under other allocators it has no effect.

import { Buffer } from "node:buffer";

/** Just under the largest block that glibc takes as a hint. */
const HINT_BYTES = 31 * 1024 * 1024;
/** Only smaller buffers come from Node's pool. Node 24 would pool larger ones too, and each keep 64 KiB alive. */
const LARGE_BYTES = 4096;
/** The budget counts a payload by its length, so it must fill nearly all of a buffer that it takes over. */
const MIN_FILL = 7 / 8;

let bytesUntilHint = HINT_BYTES;
let spare: Buffer | undefined;

/** An uninitialised buffer for a received payload. */
export function allocatePayload(length: number): Buffer {
  if (length < LARGE_BYTES) return Buffer.allocUnsafe(length);
  // A recycled buffer counts too, since Node has allocated it in the same way.
  if (bytesUntilHint > 0) {
    bytesUntilHint -= length;
    if (bytesUntilHint <= 0) Buffer.allocUnsafeSlow(HINT_BYTES);
  }
  const buffer = spare;
  if (buffer === undefined || length > buffer.length || length < buffer.length * MIN_FILL)
    return Buffer.allocUnsafeSlow(length);
  spare = undefined;
  return buffer.subarray(0, length);
}

/**
 * Offers a buffer that nobody else holds for the next payload of about its size. V8 starts a full collection
 * after so many bytes of new buffers, so each one that is used twice saves its share of that.
 */
export function recycle(buffer: Buffer): void {
  if (buffer.length >= LARGE_BYTES && buffer.length === buffer.buffer.byteLength) spare = buffer;
}
