// Text must be valid UTF-8 (RFC 6455 §8.1), also where it arrives in pieces.

import { type Buffer, isUtf8 } from "node:buffer";
import { Bytes } from "../spi/bytes.js";
import { invalidData, type WebSocketError } from "./errors.js";

const MAX_SEQUENCE_BYTES = 4;

function invalidUtf8(): WebSocketError {
  return invalidData("Text is not valid UTF-8");
}

/** Decodes `bytes[start, end)`, or throws if they are not whole, valid characters. */
export function decodeUtf8(bytes: Buffer, start: number, end: number): string {
  const text = Bytes.decodeUtf8(bytes, start, end);
  // Every bad sequence decodes to U+FFFD, so text without one needs no second pass.
  if (text.includes("\ufffd") && !isUtf8(bytes.subarray(start, end))) throw invalidUtf8();
  return text;
}

/**
 * Checks `bytes[start, end)`, which more will follow, and returns where its last whole character ends.
 * Throws as soon as no continuation could make it valid.
 */
export function checkTextSoFar(bytes: Buffer, start: number, end: number): number {
  const boundary = lastBoundary(bytes, start, end);
  if (!isUtf8(bytes.subarray(start, boundary))) throw invalidUtf8();
  if (end - boundary > 1 && !mayFollow(bytes[boundary], bytes[boundary + 1])) throw invalidUtf8();
  return boundary;
}

function lastBoundary(bytes: Buffer, start: number, end: number): number {
  for (let at = end - 1; at >= start && at > end - MAX_SEQUENCE_BYTES; at--) {
    const isContinuation = (bytes[at] & 0xc0) === 0x80;
    if (!isContinuation) return at + sequenceLength(bytes[at]) > end ? at : end;
  }
  return end;
}

/** 1 for a byte that cannot lead a sequence, which leaves it for `isUtf8` to refuse. */
function sequenceLength(lead: number): number {
  if (lead < 0xc2 || lead > 0xf4) return 1;
  if (lead < 0xe0) return 2;
  return lead < 0xf0 ? 3 : 4;
}

/** The second byte rules out overlong forms, surrogates and values past U+10FFFF (RFC 3629 §4). */
function mayFollow(lead: number, second: number): boolean {
  if (lead === 0xe0) return second >= 0xa0;
  if (lead === 0xed) return second < 0xa0;
  if (lead === 0xf0) return second >= 0x90;
  return lead !== 0xf4 || second < 0x90;
}
