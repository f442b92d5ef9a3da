import { Refusals } from "../spi/refusals.js";

export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;

/** What a scan returns when its line has not arrived whole. */
export const PARTIAL = -1;

/**
 * Expects CRLF at `at`, and returns the position behind it. RFC 9112 §2.2 lets a recipient take a bare
 * LF for a line end; some do and some don't, which is how requests get smuggled.
 */
export function skipLineEnd(bytes: Uint8Array, at: number, end: number, otherwise: string): number {
  if (at + 1 < end && bytes[at] === CR && bytes[at + 1] === LF) return at + 2;
  if (at === end || (at + 1 === end && bytes[at] === CR)) return PARTIAL;
  throw unexpectedByte(bytes[at], otherwise);
}

function unexpectedByte(byte: number, otherwise: string): Error {
  if (byte === LF) return Refusals.badRequest("A line ends in a bare LF instead of CRLF");
  return Refusals.badRequest(byte === CR ? "A bare CR is not followed by LF" : otherwise);
}
