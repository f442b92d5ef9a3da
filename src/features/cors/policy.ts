// The server's side of the CORS protocol (Fetch Standard, "CORS protocol").

import { HttpError, type ServerRequest, type ServerResponse } from "../../index.js";
import { isOwnOrigin, isToken, quote } from "../../spi.js";
import type { Settings } from "./options.js";

/** Of the policies for one path, the first that allows the request, or else the one that comes nearest. */
export function choosePolicy(
  policies: readonly Settings[],
  origin: string | undefined,
  method: string,
): Settings {
  if (policies.length === 1) return policies[0];
  const forMethod = policies.filter((policy) => allowsMethod(policy, method));
  const [first = policies[0]] = forMethod;
  if (origin === undefined || !first.enabled) return first;
  return forMethod.find((policy) => policy.enabled && allowsOrigin(policy, origin)) ?? first;
}

/** Answers a browser that asks whether a page of `origin` may send a request with `method`. */
export function answerPreflight(
  settings: Settings,
  origin: string,
  method: string,
  req: ServerRequest,
  res: ServerResponse,
): void {
  res.vary("origin").vary("access-control-request-method").vary("access-control-request-headers");
  const headers = req.headers.values("access-control-request-headers");
  const refusal = refusalOf(settings, origin, method) ?? headersRefusal(settings, headers);
  if (refusal !== undefined) throw refusal;
  allowOrigin(settings, origin, res);
  // What was asked for is echoed, since "*" covers neither Authorization nor a request with credentials.
  res.header("access-control-allow-methods", settings.methods === "*" ? method : settings.methods.join(", "));
  const allowed = settings.headers === "*" ? headers : settings.headers;
  if (allowed.length > 0) res.header("access-control-allow-headers", allowed.join(", "));
  res.header("access-control-max-age", Math.floor(settings.maxAgeMs / 1000));
  res.status(204).end();
}

/** Prepares the response to any other request, or throws a 403. */
export function admit(
  settings: Settings,
  origin: string | undefined,
  req: ServerRequest,
  res: ServerResponse,
): void {
  // A cache may give a page the response to a request without Origin, so that must either be fit for
  // all origins or say that it varies (Fetch Standard, "CORS protocol and HTTP caches").
  if (settings.origins === "*" && settings.methods === "*") {
    share(settings, "*", res);
    return;
  }
  // Added last, since a handler may set Vary in place of what is there.
  res.onHead(() => res.vary("origin"));
  if (origin === undefined) return;
  if (allowsOrigin(settings, origin) && allowsMethod(settings, req.method)) share(settings, origin, res);
  else if (!isSameOrigin(origin, req)) throw refusalOf(settings, origin, req.method);
}

function share(settings: Settings, origin: string, res: ServerResponse): void {
  allowOrigin(settings, origin, res);
  const exposed = settings.exposedHeaders;
  if (exposed.length > 0)
    res.header("access-control-expose-headers", exposed === "*" ? "*" : exposed.join(", "));
}

function allowOrigin(settings: Settings, origin: string, res: ServerResponse): void {
  res.header("access-control-allow-origin", settings.origins === "*" ? "*" : origin);
  if (settings.credentials) res.header("access-control-allow-credentials", "true");
}

/** Browsers send Origin with a page's own POST too. No page can set Sec-Fetch-Site, and no proxy rewrites it. */
function isSameOrigin(origin: string, req: ServerRequest): boolean {
  const site = req.headers.first("sec-fetch-site");
  return site === undefined ? isOwnOrigin(origin, req) : site === "same-origin";
}

function allowsOrigin({ origins }: Settings, origin: string): boolean {
  return origins === "*" || origins.has(origin);
}

function allowsMethod({ methods }: Settings, method: string): boolean {
  if (methods === "*") return isToken(method);
  return methods.includes(method) || (method === "HEAD" && methods.includes("GET"));
}

function refusalOf(settings: Settings, origin: string, method: string): HttpError | undefined {
  if (!allowsOrigin(settings, origin)) return forbidden("origin", origin);
  return allowsMethod(settings, method) ? undefined : forbidden("method", method);
}

function headersRefusal({ headers }: Settings, requested: readonly string[]): HttpError | undefined {
  const name = requested.find((it) => (headers === "*" ? !isToken(it) : !headers.includes(it.toLowerCase())));
  return name === undefined ? undefined : forbidden("header", name);
}

function forbidden(what: "origin" | "method" | "header", value: string): HttpError {
  const message = `The ${what} ${quote(value)} is not allowed in a cross-origin request here (cors.${what}s)`;
  return new HttpError(403, message, { code: "ERR_CORS_REFUSED" });
}
