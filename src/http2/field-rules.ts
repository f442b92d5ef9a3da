import { isAuthority, isToken, quote } from "../http/fields/syntax.js";
import { Syntax } from "../spi/syntax.js";
import { malformed } from "./errors.js";
import type { HpackEncoder } from "./hpack/encoder.js";
import type { Field } from "./hpack/field.js";

// The kinds of field. Those of pseudo-headers are bits, so that one integer records which were seen.
export const METHOD = 1 << 0;
export const SCHEME = 1 << 1;
export const AUTHORITY = 1 << 2;
export const PATH = 1 << 3;
export const PROTOCOL = 1 << 4;
export const STATUS = 1 << 5;
/** This and all above it are regular fields. */
export const REGULAR = 1 << 6;
export const CONTENT_LENGTH = REGULAR + 1;
export const COOKIE = REGULAR + 2;
export const HOST = REGULAR + 3;
export const EXPECT = REGULAR + 4;

const SCHEME_SYNTAX = /^[a-z][a-z\d+.-]*$/i;

/** Whether a field describes an HTTP/1.1 connection, and so has no place in HTTP/2 (RFC 9113 §8.2.2). */
export function isConnectionSpecific(name: string, value: string): boolean {
  switch (name) {
    case "connection":
    case "keep-alive":
    case "proxy-connection":
    case "transfer-encoding":
    case "upgrade":
      return true;
    case "te":
      return value.toLowerCase() !== "trailers";
    default:
      return false;
  }
}

/** The kind of a received field. Throws a `StreamError` if no message may contain it (RFC 9113 §8.2). */
export function kindOf(field: Field): number {
  if (field.kind === 0) field.kind = field.name[0] === ":" ? pseudoKindOf(field) : regularKindOf(field);
  return field.kind;
}

/** Checks a trailer block, and returns its names alternating with its values. */
export function readTrailers(fields: readonly Field[]): string[] {
  const lines: string[] = [];
  for (const field of fields) {
    if (kindOf(field) < REGULAR) throw malformed(`Trailers cannot contain ${field.name}`);
    lines.push(field.name, field.value);
  }
  return lines;
}

/** Adds names alternating with values to a block, without those that HTTP/2 forbids, and without any `te`. */
export function encodeFields(encoder: HpackEncoder, lines: readonly string[]): void {
  for (let i = 0; i < lines.length; i += 2) {
    if (!isConnectionSpecific(lines[i], "")) encoder.add(lines[i], lines[i + 1]);
  }
}

function pseudoKindOf(field: Field): number {
  const { name, value } = field;
  switch (name) {
    case ":path":
      return valid(
        field,
        PATH,
        value === "*" || (value[0] === "/" && Syntax.consistsOf(value, Syntax.TARGET_BYTES)),
      );
    case ":method":
      return valid(field, METHOD, isToken(value));
    case ":scheme":
      return valid(field, SCHEME, SCHEME_SYNTAX.test(value));
    case ":authority":
      return valid(field, AUTHORITY, value !== "" && isAuthority(value));
    case ":protocol":
      return valid(field, PROTOCOL, isToken(value));
    case ":status":
      return valid(field, STATUS, value.length === 3 && Syntax.parseDigits(value) >= 100);
    default:
      throw malformed(`${quote(name)} is not a pseudo-header`);
  }
}

function regularKindOf(field: Field): number {
  const { name, value } = field;
  if (!isToken(name) || name !== name.toLowerCase()) {
    throw malformed(`${quote(name)} is not a field name in lower case`);
  }
  if (isConnectionSpecific(name, value)) throw malformed(`The field "${name}" is connection-specific`);
  if (name === "content-length") return valid(field, CONTENT_LENGTH, Syntax.parseDigits(value) !== -1);
  if (name === "host") return valid(field, HOST, isAuthority(value));
  const kind = name === "cookie" ? COOKIE : name === "expect" ? EXPECT : REGULAR;
  return valid(field, kind, Syntax.consistsOf(value, Syntax.FIELD_VALUE_BYTES) && !isPadded(value));
}

function isPadded(value: string): boolean {
  return (
    value !== "" &&
    (Syntax.isWhitespace(value.charCodeAt(0)) || Syntax.isWhitespace(value.charCodeAt(value.length - 1)))
  );
}

/** The message leaves the value out, since it may be a secret and will be logged. */
function valid(field: Field, kind: number, isValid: boolean): number {
  if (isValid) return kind;
  throw malformed(`The value of ${quote(field.name)} is not valid`);
}
