import { detached } from "./substring.js";

/** A table with 1 for each byte that `pattern` matches as a character. */
export function byteTable(pattern: RegExp): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) => (pattern.test(String.fromCharCode(byte)) ? 1 : 0));
}

/** What methods, field names and codings are made of (RFC 9110 §5.6.2), for use in a pattern. */
export const TOKEN_CHARACTER = "[!#$%&'*+\\-.^_`|~0-9A-Za-z]";
export const TOKEN_BYTES: Uint8Array = byteTable(new RegExp(TOKEN_CHARACTER));

export const MAX_PORT = 65_535;

/** Field values: no control byte but the tab (RFC 9110 §5.5). */
export const FIELD_VALUE_BYTES: Uint8Array = byteTable(/[\t -~\x80-\xff]/);

/**
 * Request targets. Wider than RFC 3986, because browsers send `|`, `{` and `[` as they are and curl does
 * so with UTF-8. None of these can end a target, so no two parsers disagree over them.
 */
export const TARGET_BYTES: Uint8Array = byteTable(/[!"$-~\x80-\xff]/);

/** Whether every character of `text` is in `table`. */
export function consistsOf(text: string, table: ArrayLike<number>): boolean {
  for (let i = 0; i < text.length; i++) if (table[text.charCodeAt(i)] !== 1) return false;
  return true;
}

/** Whether `text` may be a method or a field name. */
export function isToken(text: string): boolean {
  return text !== "" && consistsOf(text, TOKEN_BYTES);
}

/** An IPv6 address, which may have a zone, or a name; and a port. */
const AUTHORITY = /^(?:\[[\da-f]*:[\da-f]*:[\da-f:.]*(?:%[\w.~-]+)?\]|(?!:)[\w.~%!$&'()*+,;=-]*)(?::\d*)?$/i;
const NAME_WITH_STRAY_PERCENT = /^(?!\[).*%(?![\da-f]{2})/i;
let lastAuthority = "";

/** Whether `text` is a host with an optional port and no user (RFC 9110 §4.2, §7.2). */
export function isAuthority(text: string): boolean {
  // A server hears the same name again and again.
  if (text === lastAuthority) return true;
  if (!AUTHORITY.test(text) || NAME_WITH_STRAY_PERCENT.test(text)) return false;
  lastAuthority = text;
  return true;
}

/** Whether `text` is what CONNECT may ask for: a host with a port that exists (RFC 9110 §9.3.6). */
export function isTunnelTarget(text: string): boolean {
  const port = Number(/.:(\d+)$/.exec(text)?.[1]);
  return port > 0 && port <= MAX_PORT && isAuthority(text);
}

/** Decimal digits, as in `Content-Length`, as a number. -1 for any other text, and past the safe integers. */
export function parseDigits(text: string): number {
  let length = text === "" ? -1 : 0;
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 0x30;
    if (digit < 0 || digit > 9) return -1;
    length = length * 10 + digit;
  }
  return length <= Number.MAX_SAFE_INTEGER ? length : -1;
}

/** Whether a character code is a space or a tab. */
export function isWhitespace(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

/** `text[start, end)` without spaces and tabs around it. `String.trim` would take 0xA0 too. */
export function trimmed(text: string, start: number, end: number): string {
  let from = start;
  let to = end;
  while (from < to && isWhitespace(text.charCodeAt(from))) from++;
  while (to > from && isWhitespace(text.charCodeAt(to - 1))) to--;
  return detached(text.slice(from, to), text);
}

/** Splits at `separator` outside quoted strings, trims, and drops empty elements (RFC 9110 §5.6.1). */
export function splitList(text: string, separator: "," | ";" = ","): string[] {
  const elements: string[] = [];
  let start = 0;
  let quoted = false;
  for (let i = 0; i <= text.length; i++) {
    const char = text[i];
    if (char === '"') quoted = !quoted;
    else if (quoted && char === "\\" && i + 1 < text.length) i++;
    else if (i === text.length || (char === separator && !quoted)) {
      const element = trimmed(text, start, i);
      if (element !== "") elements.push(element);
      start = i + 1;
    }
  }
  return elements;
}

/** A peer's or user's text, made safe and short enough to stand in a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text);
}
