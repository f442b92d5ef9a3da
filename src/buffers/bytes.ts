import { Buffer } from "node:buffer";
import { allocatePayload } from "./payload-memory.js";

export const LF = 0x0a;
export const CR = 0x0d;

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Up to this length a loop beats the view that `set` needs, or the call into C++ that a string needs. */
const SHORT_COPY_BYTES = 32;

/** The methods behind `toString` and `write`. Calling them directly skips the dispatch on the encoding. */
interface EncodingMethods {
  latin1Slice(start: number, end: number): string;
  utf8Slice(start: number, end: number): string;
  utf8Write(text: string, offset: number, length: number): number;
}

/** One character per byte. The string shares nothing with the buffer. */
export function latin1Of(buffer: Buffer, start: number, end: number): string {
  return (buffer as Buffer & EncodingMethods).latin1Slice(start, end);
}

/** Decodes UTF-8 without validating it: bad sequences become U+FFFD. */
export function utf8Of(buffer: Buffer, start: number, end: number): string {
  return (buffer as Buffer & EncodingMethods).utf8Slice(start, end);
}

/** Encodes `text` at `offset`, where there must be room for it, and returns the offset behind it. */
export function putUtf8(target: Buffer, offset: number, text: string): number {
  if (text.length <= SHORT_COPY_BYTES) {
    let bits = 0;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      bits |= code;
      target[offset + i] = code;
    }
    if (bits < 0x80) return offset + text.length;
  }
  return offset + (target as Buffer & EncodingMethods).utf8Write(text, offset, target.length - offset);
}

/** Copies `source[start, end)` to `target` at `offset`. */
export function putBytes(
  target: Uint8Array,
  offset: number,
  source: Uint8Array,
  start: number,
  end: number,
): void {
  const length = end - start;
  if (length === source.length) target.set(source, offset);
  else if (length > SHORT_COPY_BYTES)
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, length), offset);
  else for (let i = 0; i < length; i++) target[offset + i] = source[start + i];
}

/** A copy of `source[start, end)`, which neither changes with `source` nor keeps it alive. */
export function copyOf(source: Uint8Array, start: number, end: number): Buffer {
  const copy = allocatePayload(end - start);
  putBytes(copy, 0, source, start, end);
  return copy;
}

/** The same memory as a `Buffer`. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return bytes instanceof Buffer ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The bytes of `data` on the wire, where strings are UTF-8. */
export function bytesOf(data: Uint8Array | string): Uint8Array {
  return typeof data === "string" ? Buffer.from(data) : data;
}

/** The size of `data` on the wire, where strings are UTF-8. */
export function byteLengthOf(data: Uint8Array | string): number {
  return typeof data === "string" ? Buffer.byteLength(data) : data.length;
}

let viewed: Uint8Array = NO_BYTES;
let view: DataView = new DataView(new ArrayBuffer(0));

/** For loading four bytes at a time. Most reads land in one shared buffer, so the last view is kept. */
export function dataViewOf(bytes: Uint8Array): DataView {
  if (bytes !== viewed) {
    viewed = bytes;
    view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }
  return view;
}
