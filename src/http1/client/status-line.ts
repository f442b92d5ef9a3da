import type { DataReader } from "../../buffers/data-reader.js";
import { Refusals } from "../../spi/refusals.js";
import { Syntax } from "../../spi/syntax.js";
import { CR, LF, SPACE, skipLineEnd } from "../line-end.js";

const PREFIX = new TextEncoder().encode("HTTP/1.");
const MINOR_VERSION_AT = 7;
const STATUS_AT = 9;
const REASON_AT = 12;
const ZERO = 0x30;
/** Far more than any reason phrase needs. */
const MAX_LINE_BYTES = 8192;

/** The first line of a response (RFC 9112 §4). The reason phrase is validated and then ignored. */
export class StatusLine {
  /** With its CRLF; 0 until the line is whole. */
  length = 0;
  status = 0;
  isHttp10 = false;
  #searched = 0;

  /** Consumes nothing. Returns whether the line is whole, and throws as soon as it cannot be a valid one. */
  scan(reader: DataReader): boolean {
    if (reader.matchPrefix(PREFIX) === "no") throw Refusals.badRequest("It is not HTTP/1.1");
    const lf = reader.indexOf(LF, this.#searched);
    if ((lf === -1 ? reader.available : lf) > MAX_LINE_BYTES) {
      throw Refusals.badRequest(`The status line is longer than ${MAX_LINE_BYTES} bytes`);
    }
    this.#searched = reader.available;
    if (lf === -1) return false;
    this.#read(reader.buffer, reader.offset, reader.offset + lf + 1);
    return true;
  }

  #read(bytes: Uint8Array, start: number, end: number): void {
    const minor = bytes[start + MINOR_VERSION_AT] - ZERO;
    const status = end - start > REASON_AT ? threeDigits(bytes, start + STATUS_AT) : -1;
    // The space before an empty reason is required, but often left out, and nothing depends on it.
    const behind = bytes[start + REASON_AT];
    const isSpaced =
      bytes[start + STATUS_AT - 1] === SPACE && (behind === SPACE || behind === CR || behind === LF);
    if ((minor !== 0 && minor !== 1) || status < 100 || !isSpaced) {
      throw Refusals.badRequest(
        "The status line is not HTTP/1.0 or HTTP/1.1, a space and a status of three digits",
      );
    }
    let at = start + REASON_AT;
    while (Syntax.FIELD_VALUE_BYTES[bytes[at]] === 1) at++;
    this.length = skipLineEnd(bytes, at, end, "The reason phrase has a control character") - start;
    this.status = status;
    this.isHttp10 = minor === 0;
  }
}

function threeDigits(bytes: Uint8Array, start: number): number {
  let value = 0;
  for (let at = start; at < start + 3; at++) {
    const digit = bytes[at] - ZERO;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}
