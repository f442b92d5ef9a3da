import type { DataReader } from "../../buffers/data-reader.js";
import type { OutgoingHead } from "../../http/client-exchange.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { Refusals } from "../../spi/refusals.js";
import type { Limits } from "../../transport/limits.js";
import { type BodyDecoder, LengthDecoder, UNTIL_CLOSE_DECODER } from "../body-decoder.js";
import { ChunkedDecoder } from "../chunked-decoder.js";
import { FieldScanner } from "../field-scanner.js";
import { bodyLengthOf, CHUNKED, UNTIL_CLOSE } from "../framing.js";
import { HeaderBlock } from "../header-block.js";
import { CLOSE, CONNECTION, KEEP_ALIVE } from "../known-fields.js";
import { PARTIAL } from "../line-end.js";
import { StatusLine } from "./status-line.js";

/** A response's head, and what it says about the connection. */
export interface Http1ResponseHead {
  readonly status: number;
  readonly isHttp10: boolean;
  readonly headers: HeaderView;
  /** Whether what follows is no longer HTTP. */
  readonly switches: boolean;
  /** In bytes, or `CHUNKED` or `UNTIL_CLOSE`. */
  readonly bodyLength: number;
  /** Whether another response can follow, and both ends are sure to agree on where it starts. */
  readonly keepAlive: boolean;
}

/** Reads one response's head, from bytes that may be cut anywhere. */
export class ResponseHeadParser {
  readonly #line = new StatusLine();
  readonly #fields = new FieldScanner();

  /** Consumes and returns the head once it is whole. Throws an `HttpError` if it has no one clear meaning. */
  parse(reader: DataReader, request: OutgoingHead, limits: Limits): Http1ResponseHead | undefined {
    const line = this.#line;
    if (line.length === 0 && !line.scan(reader)) return undefined;
    const length = this.#fields.scan(reader, line.length, limits);
    if (length === PARTIAL) return undefined;
    const headers = new HeaderBlock(reader.readAscii(length), line.length, this.#fields.offsets);
    return interpret(request, line, headers, this.#fields.known);
  }
}

/** What reads the body behind a head with this `bodyLength`. */
export function decoderFor(length: number, limits: Limits): BodyDecoder {
  if (length === CHUNKED) return new ChunkedDecoder(limits);
  return length === UNTIL_CLOSE ? UNTIL_CLOSE_DECODER : new LengthDecoder(length);
}

/** RFC 9112 §6.3, whose first two rules make the framing depend on the request. */
function interpret(
  request: OutgoingHead,
  line: StatusLine,
  headers: HeaderView,
  known: number,
): Http1ResponseHead {
  const { status, isHttp10 } = line;
  if (status === 101 && request.upgrade === undefined)
    throw Refusals.badRequest("It is a 101, but no upgrade was asked for");
  const switches = status === 101 || (request.method === "CONNECT" && status >= 200 && status < 300);
  const declared = switches ? 0 : bodyLengthOf(headers, known, isHttp10, "response");
  const announcesContent = declared > 0 || declared === CHUNKED;
  if (status < 200 && announcesContent) throw Refusals.badRequest(`A ${status} response announces a body`);
  const isEmpty = status < 200 || status === 204 || status === 304 || request.method === "HEAD";
  const bodyLength = isEmpty ? 0 : declared;
  // A server that announces a body with its 204 may well send it, to be taken for the next response.
  const isInDoubt = status === 204 && announcesContent;
  const keepAlive = bodyLength !== UNTIL_CLOSE && !isInDoubt && persists(headers, known, isHttp10);
  return { status, isHttp10, headers, switches, bodyLength, keepAlive };
}

/** RFC 9112 §9.3. */
function persists(headers: HeaderView, known: number, isHttp10: boolean): boolean {
  if (!(known & CONNECTION)) return !(known & CLOSE) && (!isHttp10 || (known & KEEP_ALIVE) !== 0);
  if (/close/i.test(headers.get("connection") ?? "")) return false;
  return !isHttp10 || headers.hasToken("connection", "keep-alive");
}
