import { isAuthority, quote } from "../../http/fields/syntax.js";
import type { HttpVersion, RequestHead } from "../../http/request/request.js";
import { Refusals } from "../../spi/refusals.js";
import type { FieldScanner } from "../field-scanner.js";
import { bodyLengthOf } from "../framing.js";
import { HeaderBlock } from "../header-block.js";
import { CLOSE, CONNECTION, EXPECT, HOST, KEEP_ALIVE, UNUSUAL_HOST, UPGRADE } from "../known-fields.js";
import type { RequestLine } from "./request-line.js";
import { splitTarget } from "./request-target.js";

/** A request's head, and what it says about the connection. */
export interface Http1Head extends RequestHead {
  /** In bytes, or `CHUNKED`. */
  readonly bodyLength: number;
  readonly keepAlive: boolean;
  readonly expectsContinue: boolean;
  readonly offersUpgrade: boolean;
}

/** Gives meaning to a head whose syntax is valid. Throws an `HttpError` if it has none, or more than one. */
export function interpretHead(text: string, line: RequestLine, fields: FieldScanner): Http1Head {
  const { known } = fields;
  const { isHttp10 } = line;
  const method = line.method(text);
  const target = line.target(text);
  const headers = new HeaderBlock(text, line.length, fields.offsets);
  const isTunnel = method === "CONNECT";
  const parts = target[0] === "/" && !isTunnel ? undefined : splitTarget(method, target);
  const bodyLength = bodyLengthOf(headers, known, isHttp10);
  if ((known & (HOST | UNUSUAL_HOST)) !== HOST) checkHost(headers.all("host"), isHttp10);
  if (isTunnel && bodyLength !== 0) throw Refusals.badRequest("A CONNECT request cannot have a body");
  const version: HttpVersion = isHttp10 ? "1.0" : "1.1";
  return {
    method,
    target,
    pathAndQuery: parts === undefined ? target : parts.pathAndQuery,
    authority: parts?.authority,
    version,
    headers,
    bodyLength,
    // What follows a CONNECT that is turned down was meant for the tunnel, not for this parser.
    keepAlive: !isTunnel && wantsKeepAlive(headers, known, isHttp10),
    // Both are ignored in HTTP/1.0 (RFC 9110 §10.1.1, §7.8).
    expectsContinue: (known & EXPECT) !== 0 && !isHttp10 && expectsContinue(headers),
    offersUpgrade: (known & UPGRADE) !== 0 && !isHttp10 && headers.hasToken("connection", "upgrade"),
  };
}

/** RFC 9112 §3.2. */
function checkHost(hosts: string[], isHttp10: boolean): void {
  if (hosts.length > 1) throw Refusals.badRequest("The request has more than one Host header");
  if (hosts.length === 0) {
    if (!isHttp10) throw Refusals.badRequest("The request has no Host header");
  } else if (!isAuthority(hosts[0])) {
    throw Refusals.badRequest(`The Host header is not a host with an optional port: ${quote(hosts[0])}`);
  }
}

/** RFC 9112 §9.3. */
function wantsKeepAlive(headers: HeaderBlock, known: number, isHttp10: boolean): boolean {
  if (!(known & CONNECTION)) return !(known & CLOSE) && (!isHttp10 || (known & KEEP_ALIVE) !== 0);
  // The options are plain tokens. A quote would hide a `close` from some parsers and not from others.
  if (headers.get("connection")?.includes('"'))
    throw Refusals.badRequest("The Connection header has a quote in it");
  return (
    !headers.hasToken("connection", "close") && (!isHttp10 || headers.hasToken("connection", "keep-alive"))
  );
}

function expectsContinue(headers: HeaderBlock): boolean {
  const refusal = Refusals.unmetExpectation(headers);
  if (refusal !== undefined) throw refusal;
  return headers.hasToken("expect", "100-continue");
}
