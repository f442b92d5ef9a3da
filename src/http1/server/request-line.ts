import { MartletError } from "../../errors/martlet-error.js";
import { HttpError } from "../../http/http-error.js";
import { Bytes } from "../../spi/bytes.js";
import { Refusals } from "../../spi/refusals.js";
import { Syntax } from "../../spi/syntax.js";
import { CR, LF, PARTIAL, SPACE, skipLineEnd } from "../line-end.js";

const VERSION = new TextEncoder().encode("HTTP/1.1");
// Four bytes compare in one step.
const GET_WORD = wordOf("GET ");
const POST_WORD = wordOf("POST");
const HEAD_WORD = wordOf("HEAD");
const HTTP_WORD = wordOf("HTTP");
const VERSION_WORD = wordOf("/1.1");
const MAJOR_AT = 5;
const MINOR_AT = 7;
const ZERO = 0x30;
const NINE = 0x39;
const TLS_HANDSHAKE = 0x16;

/** `method SP request-target SP HTTP-version CRLF` (RFC 9112 §3), as offsets from its first byte. */
export class RequestLine {
  methodEnd = 0;
  targetEnd = 0;
  /** With the CRLF; 0 until the line is whole. */
  length = 0;
  isHttp10 = false;
  /** The line's first four bytes. */
  #methodWord = 0;

  /** Validates as far as the bytes go, and returns whether the line is whole. */
  scan(bytes: Uint8Array, start: number, end: number): boolean {
    let at = start;
    while (at < end && Syntax.TOKEN_BYTES[bytes[at]] === 1) at++;
    if (at === end) return false;
    if (at === start || bytes[at] !== SPACE) throw badMethod(bytes[start]);
    this.methodEnd = at - start;

    const targetStart = ++at;
    while (at < end && Syntax.TARGET_BYTES[bytes[at]] === 1) at++;
    if (at === end) return false;
    if (at === targetStart || bytes[at] !== SPACE) throw badTarget(bytes[at]);
    this.targetEnd = at - start;

    const versionStart = ++at;
    const view = Bytes.dataView(bytes);
    const isUsual =
      at + 8 <= end && view.getInt32(at) === HTTP_WORD && view.getInt32(at + 4) === VERSION_WORD;
    if (isUsual) at += VERSION.length;
    for (let i = at - versionStart; i < VERSION.length; i++, at++) {
      if (at === end) return false;
      if (bytes[at] !== VERSION[i]) checkOtherVersion(bytes[at], i);
    }
    const next = skipLineEnd(bytes, at, end, "The request line goes on after the HTTP version");
    if (next === PARTIAL) return false;
    if (bytes[versionStart + MAJOR_AT] !== VERSION[MAJOR_AT]) throw unsupportedVersion(view.getInt32(start));
    // A higher minor version is served as the highest that we know (RFC 9110 §2.5).
    this.isHttp10 = bytes[versionStart + MINOR_AT] === ZERO;
    this.#methodWord = view.getInt32(start);
    this.length = next - start;
    return true;
  }

  /** The method, from the text of the head. The usual ones are literals, which compare by identity. */
  method(text: string): string {
    if (this.#methodWord === GET_WORD) return "GET";
    return this.#methodWord === POST_WORD && this.methodEnd === 4 ? "POST" : text.slice(0, this.methodEnd);
  }

  /** Whether the method is HEAD, once the line is whole. */
  get isHead(): boolean {
    return this.#methodWord === HEAD_WORD && this.methodEnd === 4;
  }

  target(text: string): string {
    return Syntax.detached(text.slice(this.methodEnd + 1, this.targetEnd), text);
  }
}

function wordOf(text: string): number {
  return [...text].reduce((word, char) => (word << 8) | char.charCodeAt(0), 0);
}

function checkOtherVersion(byte: number, index: number): void {
  if ((index === MAJOR_AT || index === MINOR_AT) && byte >= ZERO && byte <= NINE) return;
  throw Refusals.badRequest(
    "The request line does not end in an HTTP version such as HTTP/1.1; is there a space in the target?",
  );
}

function badMethod(first: number): HttpError {
  if (first === TLS_HANDSHAKE)
    return Refusals.badRequest("This port speaks HTTP without TLS, but got a TLS handshake");
  if (first === LF || first === CR)
    return Refusals.badRequest("A bare CR or LF stands before the request line");
  return Refusals.badRequest("The request line does not start with a method and one space");
}

function badTarget(byte: number): HttpError {
  if (byte === CR || byte === LF) return Refusals.badRequest("The request line has no HTTP version");
  if (byte === SPACE) return Refusals.badRequest("The request line has more than one space after the method");
  return Refusals.badRequest("The request target has a control character or a fragment; percent-encode it");
}

function unsupportedVersion(methodWord: number): HttpError {
  const isPreface = methodWord === wordOf("PRI ");
  return new HttpError(505, "Only HTTP/1.0 and HTTP/1.1 are served in this form", {
    code: "ERR_HTTP_VERSION",
    ...(isPreface && { cause: new MartletError("ERR_NO_HTTP2", "The client sent the preface of HTTP/2") }),
  });
}
