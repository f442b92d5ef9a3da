import { HttpError, type ServerRequest } from "../../index.js";
import { requestedOrigin, requestedUri } from "../forwarded/index.js";

/** A target of these characters, without dot segments, is what a URL parser would make of it. */
const NORMAL_TARGET = /^\/[\w!$%&()*+,\-./:;=?@~]*$/;
const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i;

/** The requested origin with the path that this server got, since the application's routes lack a proxy's prefix. */
export function urlOf(req: ServerRequest): string {
  // A URL resolves them and the router does not, so "/open/../admin" would pass the filters for "/admin" by.
  if (DOT_SEGMENT.test(req.path)) {
    throw new HttpError(400, 'The path has a "." or ".." segment', { code: "ERR_BAD_REQUEST" });
  }
  if (NORMAL_TARGET.test(req.target)) return requestedOrigin(req) + req.target;
  return requestedUri(req, { prefix: false }).href;
}
