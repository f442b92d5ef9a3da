import { invalidArgument, MartletError } from "../../errors/martlet-error.js";
import { percentEncode } from "../url/percent-encoding.js";

/** The statuses that send a client on to `Location` (RFC 9110 §15.4). */
export type RedirectStatus = 301 | 302 | 303 | 307 | 308;

const STATUSES = [301, 302, 303, 307, 308];
/** A backslash stays: browsers read it as a slash, so escaping it could change which host a URL names. */
const NEEDS_ESCAPE = /[^!-~]+|["<>]|%(?![\da-f]{2})/gi;

/** The `Location` of a redirect to `target`, with what a URL cannot hold percent-encoded. */
export function locationOf(target: string | URL, status: number): string {
  if (!STATUSES.includes(status)) {
    const message = `The status of a redirect must be one of ${STATUSES.join(", ")}; call res.redirect(location, status)`;
    throw new MartletError("ERR_INVALID_STATUS", message);
  }
  if (typeof target === "string" || target instanceof URL) return percentEncode(String(target), NEEDS_ESCAPE);
  throw invalidArgument("res.redirect() takes a string or a URL first");
}
