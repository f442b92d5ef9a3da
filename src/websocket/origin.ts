// A browser lets any page open a WebSocket to any server, with the user's cookies, and only tells the
// server which page it was (RFC 6455 §10.2).

import { HttpError } from "../http/http-error.js";
import type { ServerRequest } from "../http/request.js";
import { quote } from "../http/syntax.js";
import { type OptionRule, option } from "../spi/options.js";

/** Decides on an origin other than the server's own. Only `true` allows it. */
export type OriginTest = (origin: string, req: ServerRequest<unknown>) => boolean;

const listRule = option.custom<readonly string[]>(
  [],
  '"*", a function, or an array of origins without a path, such as ["https://app.example.com"]',
  (origins) => Array.isArray(origins) && origins.every((origin) => normalized(origin) !== undefined),
);

export const originsRule: OptionRule<OriginTest> = (value, name) => {
  if (typeof value === "function") return value as OriginTest;
  const allowed = new Set(listRule(value === "*" ? [value] : value, name).map(normalized));
  return (origin) => allowed.has("*") || allowed.has(normalized(origin));
};

/** Throws a 403 at a page of another origin that `allows` does not let in. Other clients send no origin. */
export function checkOrigin(req: ServerRequest<unknown>, allows: OriginTest): void {
  const origin = req.headers.get("origin");
  if (origin === undefined || isOwn(origin, req) || allows(origin, req) === true) return;
  throw new HttpError(403, `The origin ${quote(origin)} may not open a WebSocket here (origins)`, {
    code: "ERR_ORIGIN_NOT_ALLOWED",
  });
}

function isOwn(origin: string, req: ServerRequest<unknown>): boolean {
  // A request in cleartext may have come through a proxy that ended its TLS.
  const schemes = req.connection.tls === undefined ? ["http", "https"] : ["https"];
  const given = normalized(origin);
  return (
    given !== undefined && schemes.some((scheme) => normalized(`${scheme}://${req.authority}`) === given)
  );
}

/** In lower case and without a default port; `undefined` unless it is an origin, `"null"` or `"*"`. */
function normalized(origin: string): string | undefined {
  if (origin === "null" || origin === "*") return origin;
  if (!/^[^/]+:\/\/[^/?#@*\\]*\/?$/.test(origin) || !URL.canParse(origin)) return undefined;
  const { protocol, host } = new URL(origin);
  return `${protocol}//${host}`.toLowerCase();
}
