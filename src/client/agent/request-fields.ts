import { MartletError } from "../../errors/martlet-error.js";
import { isAuthority, parseDigits, quote } from "../../http/fields/syntax.js";
import { fieldName, fieldValue, type HeaderValue } from "../../http/response/fields.js";
import type { RequestHeaders } from "./request-options.js";

/**
 * A request's header fields, validated, with those that frame it or name its server set apart. What is left
 * in `lines` means the same in every HTTP version, and cannot change where a message ends.
 */
export class RequestFields {
  /** Names in lower case, alternating with values. */
  lines: string[] = [];
  authority: string | undefined = undefined;
  contentLength = -1;

  constructor(headers: RequestHeaders | undefined) {
    if (headers === undefined) return;
    if (Symbol.iterator in headers) for (const pair of headers) this.#addAll(pair[0], pair[1]);
    else for (const name of Object.keys(headers)) this.#addAll(name, headers[name]);
  }

  /** The first value of the field `name`, which is in lower case. */
  get(name: string): string | undefined {
    const index = this.#indexOf(name);
    return index === -1 ? undefined : this.lines[index + 1];
  }

  /** Adds a field that the program has not given. */
  setDefault(name: string, value: string): void {
    if (this.#indexOf(name) === -1) this.lines.push(name, value);
  }

  /** Sets a field whose name and value are valid, in place of any earlier lines. */
  replace(name: string, value: string): void {
    this.remove((other) => other === name);
    this.#add(name, value);
  }

  remove(isUnwanted: (name: string) => boolean): void {
    this.lines = this.lines.filter((_, i, lines) => !isUnwanted(lines[i - (i % 2)]));
  }

  #indexOf(name: string): number {
    const { lines } = this;
    for (let i = 0; i < lines.length; i += 2) if (lines[i] === name) return i;
    return -1;
  }

  #addAll(given: string, values: HeaderValue | undefined): void {
    const name = fieldName(given);
    if (Array.isArray(values)) for (const value of values) this.#add(name, fieldValue(name, value));
    else if (values !== undefined) this.#add(name, fieldValue(name, values as string | number));
  }

  #add(name: string, value: string): void {
    switch (name) {
      case "connection":
      case "keep-alive":
      case "proxy-connection":
      case "transfer-encoding":
        return;
      case "upgrade":
        throw invalidHeader('Ask for an upgrade with the option "upgrade", not with the header');
      case "host":
        if (value === "" || !isAuthority(value) || (this.authority ?? value) !== value) {
          throw invalidHeader(`Host must be one host with an optional port, not ${quote(value)}`);
        }
        this.authority = value;
        return;
      case "content-length":
        if (parseDigits(value) === -1 || this.contentLength !== -1) {
          throw invalidHeader(`Content-Length must be one whole number of bytes, not ${quote(value)}`);
        }
        this.contentLength = parseDigits(value);
        return;
      case "te":
        // No transfer coding but chunked is decoded here, and HTTP/2 allows this value alone.
        if (/\btrailers\b/i.test(value)) this.setDefault(name, "trailers");
        return;
      case "cookie":
        this.#addCookie(value);
        return;
      default:
        this.lines.push(name, value);
    }
  }

  /** HTTP/1.1 allows one line (RFC 6265 §5.4). */
  #addCookie(value: string): void {
    const index = this.#indexOf("cookie");
    if (index === -1) this.lines.push("cookie", value);
    else this.lines[index + 1] += `; ${value}`;
  }
}

function invalidHeader(message: string): MartletError {
  return new MartletError("ERR_INVALID_HEADER", message);
}
