// A browser lets any page open a WebSocket to any server, with the user's cookies, and only tells the
// server which page it was (RFC 6455 §10.2).

import { quote } from "../http/fields/syntax.js";
import { HttpError } from "../http/http-error.js";
import { isOwnOrigin, normalizeOrigin } from "../http/request/origin.js";
import type { ServerRequest } from "../http/request/request.js";
import { type OptionRule, option } from "../options/rules.js";

/** Decides on an origin other than the server's own. Only `true` allows it. */
export type OriginTest = (origin: string, req: ServerRequest<unknown>) => boolean;

const listRule = option.custom<readonly string[]>(
  [],
  '"*", a function, or an array of origins without a path, such as ["https://app.example.com"]',
  (origins) => Array.isArray(origins) && origins.every((origin) => normalizeOrigin(origin) !== undefined),
);

export const originsRule: OptionRule<OriginTest> = (value, name) => {
  if (typeof value === "function") return value as OriginTest;
  const allowed = new Set(listRule(value === "*" ? [value] : value, name).map(normalizeOrigin));
  return (origin) => allowed.has("*") || allowed.has(normalizeOrigin(origin));
};

/** Throws a 403 at a page of another origin that `allows` does not let in. Other clients send no origin. */
export function checkOrigin(req: ServerRequest<unknown>, allows: OriginTest): void {
  const origin = req.headers.get("origin");
  if (origin === undefined || isOwnOrigin(origin, req) || allows(origin, req) === true) return;
  throw new HttpError(403, `The origin ${quote(origin)} may not open a WebSocket here (origins)`, {
    code: "ERR_ORIGIN_NOT_ALLOWED",
  });
}
