import type { Buffer } from "node:buffer";
import type { ServerResponse } from "../../http/response/response.js";
import type { Dialect } from "./dialect.js";
import { trailersFrame } from "./web.js";

/** Sends a framed message. False means that the client is behind or gone. */
export function writeFrame(res: ServerResponse, dialect: Dialect, frame: Buffer): boolean {
  if (!res.headSent) res.header("content-type", dialect.responseType);
  return res.write(dialect.writesBase64 ? frame.toString("base64") : frame);
}

/** Ends the response with a status. `fields` alternates names and values. */
export function writeTrailers(res: ServerResponse, dialect: Dialect, fields: readonly string[]): void {
  if (!res.headSent) res.status(200).header("content-type", dialect.responseType);
  if (dialect.isWeb) {
    // Also where Trailers-Only would do: a page of another origin can always read the body, but not headers.
    const frame = trailersFrame(fields);
    res.end(dialect.writesBase64 ? frame.toString("base64") : frame);
    return;
  }
  // Before the head, this is Trailers-Only, which tells a client that it may retry.
  const isInHead = !res.headSent;
  for (let i = 0; i < fields.length; i += 2) {
    if (isInHead) res.appendHeader(fields[i], fields[i + 1]);
    else res.trailer(fields[i], fields[i + 1]);
  }
  res.end();
}
