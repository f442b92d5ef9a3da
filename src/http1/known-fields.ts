// The fields that the connection acts on are spotted while their bytes are at hand, so that an ordinary
// request needs no look-up and no string for any header.

import { Syntax } from "../spi/syntax.js";

export const HOST = 1 << 0;
/** A `Host` that is repeated, or that is more than a plain name and port and needs a closer look. */
export const UNUSUAL_HOST = 1 << 1;
export const CONTENT_LENGTH = 1 << 2;
export const TRANSFER_ENCODING = 1 << 3;
/** `Connection: keep-alive`, with nothing else. */
export const KEEP_ALIVE = 1 << 4;
/** `Connection` with any other value. */
export const CONNECTION = 1 << 5;
export const EXPECT = 1 << 6;
export const UPGRADE = 1 << 7;
/** `Connection: close`, with nothing else. */
export const CLOSE = 1 << 8;

const HOST_NAME = Syntax.byteTable(/[\w.-]/);
const DIGIT = Syntax.byteTable(/\d/);
const SPACE = 0x20;
const COLON = 0x3a;

/** `known`, plus the bit for the validated field line at `start` if it has one. */
export function noteKnownField(
  known: number,
  bytes: Uint8Array,
  start: number,
  colon: number,
  end: number,
): number {
  switch (colon - start) {
    case 4:
      if (!spells(bytes, start, "host")) return known;
      return known | (known & HOST || !isPlainHost(bytes, colon + 1, end) ? HOST | UNUSUAL_HOST : HOST);
    case 6:
      return spells(bytes, start, "expect") ? known | EXPECT : known;
    case 7:
      return spells(bytes, start, "upgrade") ? known | UPGRADE : known;
    case 10:
      if (!spells(bytes, start, "connection")) return known;
      if (end - colon === 7 && spells(bytes, colon, ": close")) return known | CLOSE;
      return known | (end - colon === 12 && spells(bytes, colon, ": keep-alive") ? KEEP_ALIVE : CONNECTION);
    case 14:
      return spells(bytes, start, "content-length") ? known | CONTENT_LENGTH : known;
    case 17:
      return spells(bytes, start, "transfer-encoding") ? known | TRANSFER_ENCODING : known;
    default:
      return known;
  }
}

/** Setting bit 5 lowers a letter. Only control bytes could pass for punctuation so, and none gets here. */
function spells(bytes: Uint8Array, start: number, lowerCase: string): boolean {
  for (let i = 0; i < lowerCase.length; i++)
    if ((bytes[start + i] | 0x20) !== lowerCase.charCodeAt(i)) return false;
  return true;
}

/** The CR behind the value stops each loop. */
function isPlainHost(bytes: Uint8Array, start: number, end: number): boolean {
  let at = bytes[start] === SPACE ? start + 1 : start;
  if (bytes[at] === COLON) return false;
  while (HOST_NAME[bytes[at]] === 1) at++;
  if (bytes[at] === COLON) for (at++; DIGIT[bytes[at]] === 1; ) at++;
  return at === end;
}
