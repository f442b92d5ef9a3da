import { MutableParameters, type Parameters } from "../url/parameters.js";
import { decodeSegment, isEncoded } from "../url/percent-encoding.js";
import { detached } from "./substring.js";
import { trimmed } from "./syntax.js";

/** Parses `Cookie` (RFC 6265 §4.2). Values lose their quotes and, where it is valid, their percent-encoding. */
export function parseCookies(header: string): Parameters {
  const cookies = new MutableParameters();
  for (const part of header.split(";")) {
    const pair = detached(part, header);
    const equals = pair.indexOf("=");
    if (equals === -1) continue;
    let value = trimmed(pair, equals + 1, pair.length);
    if (value.length >= 2 && value.startsWith('"') && value.endsWith('"')) value = value.slice(1, -1);
    cookies.add(trimmed(pair, 0, equals), isEncoded(value) ? (decodeSegment(value) ?? value) : value);
  }
  return cookies.readOnly();
}
