// The opening handshake (RFC 6455 §4.2). Over HTTP/2 it has no key (RFC 8441 §5).

import { createHash } from "node:crypto";
import { isToken, quote } from "../http/fields/syntax.js";
import type { ServerRequest } from "../http/request/request.js";
import { Refusals } from "../spi/refusals.js";
import { isExtensionElement } from "./extension-header.js";

export const TOKEN = "websocket";
export const VERSION = "13";
/** What a 426 adds, so that the client can try again (RFC 6455 §4.4). */
const OUR_VERSION = { "sec-websocket-version": VERSION };

const KEY_SUFFIX = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
/** Sixteen bytes in base 64. */
const KEY = /^[A-Za-z0-9+/]{22}==$/;

/** The `Sec-WebSocket-Accept` that answers `key`. */
export function acceptValue(key: string): string {
  return createHash("sha1").update(`${key}${KEY_SUFFIX}`).digest("base64");
}

/** Throws an `HttpError` that names the cause, unless `req` is a valid handshake. */
export function checkHandshake(req: ServerRequest<unknown>): void {
  const { headers } = req;
  const version = headers.get("sec-websocket-version");
  const isHttp2 = req.version === "2";
  if (isHttp2 ? version === undefined : !headers.hasToken("upgrade", TOKEN)) {
    throw Refusals.upgradeRequired(TOKEN, OUR_VERSION);
  }
  if (req.method !== "GET")
    throw Refusals.badRequest(`A WebSocket handshake must use GET, not ${req.method}`);
  if (req.version === "1.0") throw Refusals.badRequest("A WebSocket handshake needs HTTP/1.1 or later");
  if (!isHttp2 && !headers.hasToken("connection", "upgrade")) {
    throw Refusals.badRequest(
      'A WebSocket handshake needs "Connection: Upgrade"; a proxy may have removed it',
    );
  }
  if (version === undefined) throw Refusals.badRequest("Sec-WebSocket-Version is missing");
  if (version !== VERSION) {
    throw Refusals.upgradeRequired(
      TOKEN,
      OUR_VERSION,
      `Sec-WebSocket-Version must be ${VERSION}, not ${quote(version)}`,
    );
  }
  if (!isHttp2 && !KEY.test(headers.get("sec-websocket-key") ?? "")) {
    throw Refusals.badRequest("Sec-WebSocket-Key must be 16 bytes in base 64");
  }
  if (!headers.values("sec-websocket-protocol").every(isToken)) {
    throw Refusals.badRequest("Sec-WebSocket-Protocol must be a list of tokens");
  }
  if (!headers.values("sec-websocket-extensions").every(isExtensionElement)) {
    throw Refusals.badRequest("Sec-WebSocket-Extensions must be a list of names with optional parameters");
  }
}
