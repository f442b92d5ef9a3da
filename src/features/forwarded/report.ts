import { isIP } from "node:net";
import { HttpError } from "../../index.js";
import { isAuthority, quote } from "../../spi.js";

/** What trusted proxies say about the original request, checked. `undefined` where they say nothing. */
export interface Report {
  /** The client as a proxy names it, which need not be an address. */
  client?: string | undefined;
  scheme?: string | undefined;
  host?: string | undefined;
  port?: string | undefined;
  prefix?: string | undefined;
}

const WITH_PORT = /^(?:\[(.+)\]|([\d.]+))(?::[\w.-]+)?$/;

/** The IP address of a node, or `undefined` for `unknown` and made-up names (RFC 7239 §6). */
export function addressOf(node: string): string | undefined {
  const [, v6, v4] = WITH_PORT.exec(node) ?? [];
  const address = v6 ?? v4 ?? node;
  return isIP(address) === 0 ? undefined : address;
}

export function checkScheme(header: string, value: string | undefined): string | undefined {
  const scheme = value?.toLowerCase();
  if (scheme === undefined || scheme === "http" || scheme === "https") return scheme;
  // Some proxies name a WebSocket handshake by the scheme of its URL.
  if (scheme === "ws" || scheme === "wss") return scheme.replace("ws", "http");
  throw malformed(header, scheme, '"http" or "https"');
}

export function checkHost(header: string, value: string | undefined): string | undefined {
  if (value === undefined || (isAuthority(value) && URL.canParse(`http://${value}`))) return value;
  throw malformed(header, value, "a host with an optional port");
}

export function malformed(header: string, value: string, expected: string): HttpError {
  return new HttpError(400, `${header} has ${quote(value)}, which is not ${expected}`, {
    code: "ERR_BAD_FORWARDED",
  });
}
