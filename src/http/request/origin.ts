import type { ServerRequest } from "./request.js";

/** `origin` in lower case and without a default port; `undefined` unless it is an origin, `"null"` or `"*"`. */
export function normalizeOrigin(origin: string): string | undefined {
  if (origin === "null" || origin === "*") return origin;
  if (!/^[^/]+:\/\/[^/?#@*\\]*\/?$/.test(origin) || !URL.canParse(origin)) return undefined;
  const { protocol, host } = new URL(origin);
  return `${protocol}//${host}`.toLowerCase();
}

/** Whether `origin` is the one that `req` was sent to. */
export function isOwnOrigin(origin: string, req: ServerRequest<unknown>): boolean {
  // A request in cleartext may have come through a proxy that ended its TLS.
  const schemes = req.connection.tls === undefined ? ["http", "https"] : ["https"];
  const given = normalizeOrigin(origin);
  return (
    given !== undefined && schemes.some((scheme) => normalizeOrigin(`${scheme}://${req.authority}`) === given)
  );
}
