import { MartletError } from "../../errors/martlet-error.js";
import { parseDigits, quote } from "../fields/syntax.js";
import { fieldName, fieldValue } from "./fields.js";

export const NO_FIELDS: readonly string[] = [];
export const TEXT_TYPE = "text/plain; charset=utf-8";

/** @internal How a program wants its head to read in HTTP/1.1, where that is not left to the protocol. */
class Wording {
  reason: string | undefined = undefined;
  /** All field lines in their order, with names in the case given. */
  lines: string[] | undefined = undefined;
  /** The protocol that takes over writes the head itself. */
  isOmitted = false;

  remove(name: string): void {
    this.lines = this.lines?.filter((_, i, lines) => lines[i - (i % 2)].toLowerCase() !== name);
  }
}

/** A response's status and validated fields, as a protocol gets them. Names are in lower case. */
export class ResponseHead {
  /** Default: 200. */
  status = 200;
  /** Names alternating with values. Nearly every response has the next two, so they need no array. */
  fields: readonly string[] = NO_FIELDS;
  /** The value of `Content-Type`, which is not among `fields`. */
  contentType: string | undefined = undefined;
  /** -1 if it is not known, or not to be sent. */
  contentLength = -1;
  /** Names alternating with values. More may be added until the response ends. */
  trailers: readonly string[] = NO_FIELDS;
  /** @internal */
  wording: Wording | undefined = undefined;

  /** The values of the field `name`. */
  all(name: string): string[] {
    if (name === "content-type") return this.contentType === undefined ? [] : [this.contentType];
    if (name === "content-length") return this.contentLength === -1 ? [] : [String(this.contentLength)];
    return this.fields.filter((_, i) => i % 2 === 1 && this.fields[i - 1] === name);
  }

  /** Adds a field line. `Content-Type` and `Content-Length` can stand only once, and are replaced. */
  append(name: string, value: string): void {
    if (this.wording !== undefined) this.wording.lines?.push(name, value);
    if (name === "content-type") this.contentType = value;
    else if (name === "content-length") this.contentLength = declaredLength(value);
    else if (this.fields === NO_FIELDS) this.fields = [name, value];
    else (this.fields as string[]).push(name, value);
  }

  /** Removes all lines of the field `name`. */
  remove(name: string): void {
    if (this.wording !== undefined) this.wording.remove(name);
    if (name === "content-type") this.contentType = undefined;
    else if (name === "content-length") this.contentLength = -1;
    for (let i = this.fields.length - 2; i >= 0; i -= 2) {
      if (this.fields[i] === name) (this.fields as string[]).splice(i, 2);
    }
  }

  /** @internal */
  reword(): Wording {
    this.wording ??= new Wording();
    return this.wording;
  }

  /** @internal All field lines, with names as they were given if that is known. */
  lines(): string[] {
    if (this.wording?.lines !== undefined) return [...this.wording.lines];
    const lines = this.contentType === undefined ? [] : ["content-type", this.contentType];
    if (this.contentLength !== -1) lines.push("content-length", String(this.contentLength));
    return lines.concat(this.fields);
  }

  /** @internal Checks `lines`, and puts them in the place of all fields. Changes nothing if it throws. */
  setLines(lines: readonly string[]): void {
    const checked = new ResponseHead();
    for (let i = 0; i < lines.length; i += 2) {
      const name = fieldName(lines[i]);
      checked.append(name, fieldValue(name, lines[i + 1]));
    }
    this.fields = checked.fields;
    this.contentType = checked.contentType;
    this.contentLength = checked.contentLength;
    this.reword().lines = lines.slice();
  }

  /** @internal Removes the trailers, and the fields that describe the body. */
  discardContent(): void {
    this.trailers = NO_FIELDS;
    for (const name of ["type", "length", "encoding", "range", "disposition"]) this.remove(`content-${name}`);
    for (const name of ["etag", "last-modified", "trailer"]) this.remove(name);
  }
}

function declaredLength(value: string): number {
  const length = parseDigits(value);
  if (length !== -1) return length;
  throw new MartletError(
    "ERR_INVALID_HEADER",
    `Content-Length must be a whole number of bytes, not ${quote(value)}`,
  );
}
