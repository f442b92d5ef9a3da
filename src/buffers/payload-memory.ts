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

let bytesUntilHint = HINT_BYTES;

/** An uninitialised buffer for a received payload. */
export function allocatePayload(length: number): Buffer {
  if (length < LARGE_BYTES) return Buffer.allocUnsafe(length);
  if (bytesUntilHint > 0) {
    bytesUntilHint -= length;
    if (bytesUntilHint <= 0) Buffer.allocUnsafeSlow(HINT_BYTES);
  }
  return Buffer.allocUnsafeSlow(length);
}
