import { Buffer } from "node:buffer";

const PERCENT = 0x25;
const NEEDS_DECODING = /[%\x80-\xff]/;

/** The value of a hexadecimal digit, or -1. */
export function hexValue(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const lower = code | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x61 + 10 : -1;
}

/** Whether `text` means anything but itself. */
export function isEncoded(text: string): boolean {
  return NEEDS_DECODING.test(text);
}

/** The bytes that `text`, one character per byte, stands for. A stray `%` stays, as in browsers. */
export function percentDecode(text: string): Buffer {
  const bytes = Buffer.allocUnsafe(text.length);
  let length = 0;
  for (let i = 0; i < text.length; i++) {
    let byte = text.charCodeAt(i);
    if (byte === PERCENT) {
      const escaped = (hexValue(text.charCodeAt(i + 1)) << 4) | hexValue(text.charCodeAt(i + 2));
      if (escaped >= 0) {
        byte = escaped;
        i += 2;
      }
    }
    bytes[length++] = byte;
  }
  return bytes.subarray(0, length);
}

/** A path segment as text, or `undefined` if it has a stray `%` or is not UTF-8. */
export function decodeSegment(segment: string): string | undefined {
  try {
    return decodeURIComponent(segment.replace(/[\x80-\xff]/g, (raw) => `%${raw.charCodeAt(0).toString(16)}`));
  } catch {
    return undefined;
  }
}

/** `text` with all that the global pattern `unsafe` matches as percent-encoded UTF-8. */
export function percentEncode(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (run) => Buffer.from(run).toString("hex").toUpperCase().replace(/../g, "%$&"));
}
