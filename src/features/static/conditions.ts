import type { HeaderView } from "../../index.js";
import { parseHttpDate } from "./http-date.js";
import type { Validators } from "./validators.js";

/** The status that the preconditions of a GET or HEAD lead to, in the order of RFC 9110 §13.2.2. */
export function statusByConditions(headers: HeaderView, { etag, lastModified }: Validators): 200 | 304 | 412 {
  if (headers.has("if-match")) {
    if (!headers.values("if-match").some((tag) => tag === "*" || tag === etag)) return 412;
  } else if (timeSince(headers.get("if-unmodified-since"), lastModified) > 0) {
    return 412;
  }
  if (headers.has("if-none-match")) {
    const matches = (tag: string): boolean => tag === "*" || tag === etag || tag === `W/${etag}`;
    return headers.values("if-none-match").some(matches) ? 304 : 200;
  }
  return timeSince(headers.get("if-modified-since"), lastModified) <= 0 ? 304 : 200;
}

/** Whether the client's part is of this version of the file, if it says so at all (RFC 9110 §13.1.5). */
export function allowsRange(headers: HeaderView, { etag, lastModified }: Validators): boolean {
  const validator = headers.get("if-range");
  return validator === undefined || validator === etag || validator === lastModified;
}

/** `NaN`, for which no comparison holds, unless both are HTTP dates. */
function timeSince(date: string | undefined, lastModified: string | undefined): number {
  if (date === undefined || lastModified === undefined) return Number.NaN;
  return Date.parse(lastModified) - parseHttpDate(date);
}
