// Masking (RFC 6455 §5.3). A key is its four bytes as a little-endian integer; 0 changes nothing.

import { randomFillSync } from "node:crypto";
import { Bytes } from "../spi/bytes.js";

/** From here on, eight bytes a step pay for a copy and a view. */
const LONG_BYTES = 1024;
const WORD_BYTES = 8;

const randomKeys = new Int32Array(1024);
let keysLeft = 0;

const wideKey = new BigInt64Array(1);
const wideKeyView = new DataView(wideKey.buffer);

let targetMemory: ArrayBufferLike = new ArrayBuffer(0);
let targetView: DataView = new DataView(targetMemory);

/** A key that nobody can predict (RFC 6455 §10.3). They are drawn in bulk, since each draw is slow. */
export function randomKey(): number {
  if (keysLeft === 0) keysLeft = randomFillSync(randomKeys).length;
  return randomKeys[--keysLeft];
}

/** The key for the bytes that follow `length` masked ones. */
export function advanceKey(key: number, length: number): number {
  const bits = (length & 3) << 3;
  return (key >>> bits) | (key << (32 - bits));
}

/** Copies `source[start, end)` to `target` at `offset`, masked with `key`. Masking twice unmasks. */
export function putMasked(
  target: Uint8Array,
  offset: number,
  source: Uint8Array,
  start: number,
  end: number,
  key: number,
): void {
  const length = end - start;
  if (key === 0 || length >= LONG_BYTES) {
    Bytes.put(target, offset, source, start, end);
    if (key !== 0) maskLong(target, offset, length, key);
    return;
  }
  // Short targets are cut from one pool, so its view is kept.
  if (target.buffer !== targetMemory) {
    targetMemory = target.buffer;
    targetView = new DataView(targetMemory);
  }
  const from = Bytes.dataView(source);
  const to = targetView;
  const base = target.byteOffset + offset;
  let i = 0;
  for (; i + 4 <= length; i += 4) to.setInt32(base + i, from.getInt32(start + i, true) ^ key, true);
  for (; i < length; i++) target[offset + i] = source[start + i] ^ (key >> ((i & 3) << 3));
}

function maskLong(bytes: Uint8Array, offset: number, length: number, key: number): void {
  const lead = -(bytes.byteOffset + offset) & (WORD_BYTES - 1);
  // A multiple of four, for the unrolled loop.
  const count = Math.floor((length - lead) / (4 * WORD_BYTES)) * 4;
  const alignedKey = advanceKey(key, lead);
  wideKeyView.setInt32(0, alignedKey, true);
  wideKeyView.setInt32(4, alignedKey, true);
  maskBytes(bytes, offset, offset + lead, key);
  maskWords(new BigInt64Array(bytes.buffer, bytes.byteOffset + offset + lead, count));
  maskBytes(bytes, offset + lead + count * WORD_BYTES, offset + length, alignedKey);
}

/** V8 compiles this to plain 64-bit instructions: no BigInt is made. */
function maskWords(words: BigInt64Array): void {
  const key = wideKey[0];
  for (let i = 0, count = words.length; i < count; i += 4) {
    words[i] ^= key;
    words[i + 1] ^= key;
    words[i + 2] ^= key;
    words[i + 3] ^= key;
  }
}

function maskBytes(bytes: Uint8Array, start: number, end: number, key: number): void {
  for (let i = 0; i < end - start; i++) bytes[start + i] ^= key >> ((i & 3) << 3);
}
