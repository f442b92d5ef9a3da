import { ContextKey, HttpError, type ServerRequest } from "../../index.js";
import { quote } from "../../spi.js";
import { addressOf, type Report } from "./report.js";

export const REPORT = new ContextKey<Report>("forwarded");

/**
 * The client's IP address: the nearest that is not a trusted proxy's, or `req.remoteAddress` without the
 * `forwarded` filter. It is `undefined` if a proxy withholds it, and for a direct client on a Unix socket.
 */
export function clientAddress(req: ServerRequest<unknown>): string | undefined {
  const client = req.context.get(REPORT)?.client;
  return client === undefined ? req.remoteAddress : addressOf(client);
}

/**
 * The origin that the client asked for, such as `"https://example.com"`. Without the `forwarded` filter it
 * comes from the connection and `req.authority`. The client chooses the host; check it before you rely on it.
 */
export function requestedOrigin(req: ServerRequest<unknown>): string {
  const report = req.context.get(REPORT);
  const scheme = report?.scheme ?? (req.connection.tls === undefined ? "http" : "https");
  const host = report?.host ?? (req.authority || ownAuthority(req));
  return originOf(scheme, report?.port === undefined ? host : `${host.replace(/:\d*$/, "")}:${report.port}`);
}

/**
 * The URI that the client asked for: `requestedOrigin`, the prefix that a proxy took off, the path and the
 * query. `{ prefix: false }` leaves the path as this server got it.
 */
export function requestedUri(req: ServerRequest<unknown>, options?: { prefix?: boolean }): URL {
  const prefix = options?.prefix === false ? "" : (req.context.get(REPORT)?.prefix ?? "");
  // "OPTIONS *" and CONNECT have no path (RFC 9112 §3.3).
  const path = req.path.startsWith("/") ? req.path : "";
  const query = /\?.*/s.exec(req.target)?.[0] ?? "";
  // Joined as text: resolved against a base, the path "//a" would name a host. A target has a character a byte.
  const rest = (path + query).replace(
    /[#\\\x80-\xff]/g,
    (raw) => `%${raw.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return new URL(requestedOrigin(req) + prefix + rest);
}

/** For HTTP/1.0, which may leave out Host. */
function ownAuthority({ connection: { localAddress, localPort } }: ServerRequest<unknown>): string {
  if (localAddress === undefined) return "localhost";
  return `${localAddress.includes(":") ? `[${localAddress.replace(/%.*/, "")}]` : localAddress}:${localPort}`;
}

/** A server hears the same name again and again, and parsing it is most of the work here. */
let last = { scheme: "", authority: "", origin: "" };

function originOf(scheme: string, authority: string): string {
  if (scheme !== last.scheme || authority !== last.authority) {
    const url = `${scheme}://${authority}`;
    if (!URL.canParse(url)) {
      throw new HttpError(400, `The host ${quote(authority)} cannot stand in a URL`, {
        code: "ERR_BAD_REQUEST",
      });
    }
    last = { scheme, authority, origin: new URL(url).origin };
  }
  return last.origin;
}
