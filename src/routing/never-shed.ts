import type { Handler } from "./handler.js";

/** The route table knows it by its identity. */
export const NEVER_SHED: Handler = (_req, _res, next) => next();

/**
 * Exempts a route from `capacity.maxDelayMs`, so that its requests start at once however busy the server is:
 * `router.get("/ping", neverShed(), handler)`. As a filter, it exempts all routes of its router.
 */
export function neverShed(): Handler {
  return NEVER_SHED;
}
