// The client's side of the opening handshake (RFC 6455 §4.1).

import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { unescape as percentDecode } from "node:querystring";
import type { DataReader } from "../buffers/data-reader.js";
import { MartletError } from "../buffers/martlet-error.js";
import { HeaderList, NO_HEADERS } from "../http/header-list.js";
import type { HeaderView } from "../http/header-view.js";
import { isToken, quote, trimmed } from "../http/syntax.js";
import type { Deflate } from "../websocket/deflate.js";
import { confirmDeflate, offerDeflate } from "../websocket/deflate-negotiation.js";
import { acceptValue, TOKEN, VERSION } from "../websocket/handshake.js";
import type { SocketSettings } from "../websocket/options.js";

const MAX_HEAD_BYTES = 64 * 1024;
const END_OF_HEAD = "\r\n\r\n";
const STATUS_LINE = /^HTTP\/1\.[01] (\d{3})(?: |$)/;

interface ResponseHead {
  readonly status: number;
  readonly headers: HeaderView;
}

/** What a handshake settled. */
export interface Agreement {
  readonly protocol: string | undefined;
  readonly deflate: Deflate | undefined;
}

/** The server refused a client's handshake, or answered it wrongly. */
export class WebSocketHandshakeError extends MartletError {
  /** The status of the response, such as 401; `undefined` if none could be read. */
  readonly status: number | undefined;
  /** The headers of the response, such as `Location` or `Retry-After`. */
  readonly headers: HeaderView;

  constructor(message: string, response?: ResponseHead) {
    super("ERR_WEBSOCKET_HANDSHAKE", message);
    this.status = response?.status;
    this.headers = response?.headers ?? NO_HEADERS;
  }
}

/** One attempt: makes the request, and judges the response. */
export class ClientHandshake {
  readonly #settings: SocketSettings;
  readonly #key = randomBytes(16).toString("base64");
  /** The bytes of all heads so far, and how much of the unread input is known to hold no end of one. */
  #consumed = 0;
  #scanned = 0;

  constructor(settings: SocketSettings) {
    this.#settings = settings;
  }

  /** The request for `url`. `fields` alternates valid names, in lower case, and values. */
  request(url: URL, fields: readonly string[]): Buffer {
    const { protocols, compression } = this.#settings;
    const given = new HeaderList(fields);
    const lines = [`GET ${url.pathname}${url.search} HTTP/1.1`];
    if (!given.has("host")) lines.push(`host: ${url.host}`);
    lines.push(`upgrade: ${TOKEN}`, "connection: Upgrade");
    lines.push(`sec-websocket-key: ${this.#key}`, `sec-websocket-version: ${VERSION}`);
    if (protocols.length > 0) lines.push(`sec-websocket-protocol: ${protocols.join(", ")}`);
    if (compression !== undefined) lines.push(`sec-websocket-extensions: ${offerDeflate(compression)}`);
    if ((url.username !== "" || url.password !== "") && !given.has("authorization")) {
      const credentials = Buffer.from(percentDecode(`${url.username}:${url.password}`));
      lines.push(`authorization: Basic ${credentials.toString("base64")}`);
    }
    for (const [name, value] of given) lines.push(`${name}: ${value}`);
    return Buffer.from(lines.join("\r\n") + END_OF_HEAD, "latin1");
  }

  /** Consumes the response once it is whole, and no frame behind it. Throws unless it accepts. */
  readResponse(reader: DataReader): Agreement | undefined {
    for (let head = this.#readHead(reader); head !== undefined; head = this.#readHead(reader)) {
      const isInterim = head.status < 200 && head.status !== 101;
      if (!isInterim) return this.#judge(head);
    }
    return undefined;
  }

  #readHead(reader: DataReader): ResponseHead | undefined {
    if (reader.matchPrefix("HTTP/") === "no") throw new WebSocketHandshakeError("The response is not HTTP");
    const unread = reader.buffer.subarray(reader.offset, reader.offset + reader.available);
    const length = unread.indexOf(END_OF_HEAD, this.#scanned);
    if (this.#consumed + (length === -1 ? unread.length : length) > MAX_HEAD_BYTES) {
      throw new WebSocketHandshakeError(`The response head is longer than ${MAX_HEAD_BYTES} bytes`);
    }
    this.#scanned = length === -1 ? Math.max(unread.length - END_OF_HEAD.length, 0) : 0;
    if (length === -1) return undefined;
    this.#consumed += length;
    const head = reader.readAscii(length);
    reader.skip(END_OF_HEAD.length);
    return parseHead(head);
  }

  #judge(response: ResponseHead): Agreement {
    const { status, headers } = response;
    const { protocols, compression } = this.#settings;
    const refuse = (problem: string) => new WebSocketHandshakeError(`The server ${problem}`, response);
    if (status !== 101) throw refuse(`answered the WebSocket handshake with status ${status}`);
    if (headers.get("upgrade")?.toLowerCase() !== TOKEN || !headers.hasToken("connection", "upgrade")) {
      throw refuse('did not send "Upgrade: websocket" and "Connection: Upgrade"');
    }
    if (headers.get("sec-websocket-accept") !== acceptValue(this.#key)) {
      throw refuse("sent a wrong Sec-WebSocket-Accept");
    }
    const protocol = headers.get("sec-websocket-protocol");
    if (protocol !== undefined && !protocols.includes(protocol)) {
      throw refuse(`chose the subprotocol ${quote(protocol)}, which was not offered`);
    }
    const extensions = headers.values("sec-websocket-extensions");
    const deflate =
      compression && extensions.length === 1 ? confirmDeflate(extensions[0], compression) : undefined;
    if (extensions.length > 0 && deflate === undefined) {
      throw refuse(`chose the extension ${quote(extensions.join(", "))}, which does not match the offer`);
    }
    return { protocol, deflate };
  }
}

function parseHead(head: string): ResponseHead {
  const [statusLine, ...lines] = head.split("\r\n");
  const status = STATUS_LINE.exec(statusLine)?.[1];
  if (status === undefined) throw new WebSocketHandshakeError(`${quote(statusLine)} is not a status line`);
  const fields = lines.flatMap((line) => {
    const name = line.slice(0, Math.max(line.indexOf(":"), 0));
    if (!isToken(name)) throw new WebSocketHandshakeError(`${quote(line)} is not a header line`);
    return [name.toLowerCase(), trimmed(line, name.length + 1, line.length)];
  });
  return { status: Number(status), headers: new HeaderList(fields) };
}
