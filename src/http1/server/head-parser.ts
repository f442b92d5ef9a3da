import type { DataReader } from "../../buffers/data-reader.js";
import { Refusals } from "../../spi/refusals.js";
import type { Limits } from "../../transport/limits.js";
import { FieldScanner } from "../field-scanner.js";
import { CR, LF, PARTIAL } from "../line-end.js";
import { type Http1Head, interpretHead } from "./request-head.js";
import { RequestLine } from "./request-line.js";

/** Reads one request's head, from bytes that may be cut anywhere. */
export class HeadParser {
  readonly #line = new RequestLine();
  readonly #fields = new FieldScanner();
  #searched = 0;

  /** Consumes and returns the head once it is whole. Throws an `HttpError` to refuse it. */
  parse(reader: DataReader, limits: Limits): Http1Head | undefined {
    if (this.#line.length === 0 && !this.#scanRequestLine(reader, limits)) return undefined;
    const length = this.#fields.scan(reader, this.#line.length, limits);
    // One string for the whole head: it outlives the shared read buffer, and costs one call into C++.
    return length === PARTIAL ? undefined : interpretHead(reader.readAscii(length), this.#line, this.#fields);
  }

  /** Whether the method is HEAD, as far as is known of a head that is partial or was refused. */
  isForHead(reader: DataReader): boolean {
    return this.#line.length === 0 ? reader.startsWith("HEAD ") : this.#line.isHead;
  }

  #scanRequestLine(reader: DataReader, limits: Limits): boolean {
    if (this.#searched === 0 && !skipEmptyLines(reader)) return false;
    const { buffer, offset, available } = reader;
    const mayGoOn = this.#searched === 0 || reader.indexOf(LF, this.#searched) !== -1;
    const isWhole = mayGoOn && this.#line.scan(buffer, offset, offset + available);
    if ((isWhole ? this.#line.length - 2 : available - 1) > limits.maxRequestLineBytes) {
      throw Refusals.overLimit(414, "The request line", limits.maxRequestLineBytes, "maxRequestLineBytes");
    }
    this.#searched = available;
    return isWhole;
  }
}

/** Some clients send a CRLF behind a body (RFC 9112 §2.2). Returns whether something else follows. */
export function skipEmptyLines(reader: DataReader): boolean {
  while (reader.peek() === CR) {
    if (reader.peek(1) !== LF) return reader.available > 1;
    reader.skip(2);
  }
  return reader.available > 0;
}
