import { HttpError } from "../../http/http-error.js";
import { Refusals } from "../../spi/refusals.js";
import type { Limits } from "../../transport/limits.js";
import { Field } from "../hpack/field.js";
import type { ServerSessionOptions } from "./options.js";
import type { Http2Head } from "./request-head.js";

/** Stands in for a request whose fields were too large to keep, so that there is something to answer. */
export const PLACEHOLDER_FIELDS: readonly Field[] = [
  new Field(":method", "GET"),
  new Field(":scheme", "http"),
  new Field(":authority", "invalid"),
  new Field(":path", "/"),
];

/** The answer to a header or trailer block that the decoder gave up on. */
export function listTooLarge({ maxHeaderListBytes }: ServerSessionOptions, limits: Limits): HttpError {
  if (maxHeaderListBytes === undefined) {
    return Refusals.overLimit(431, "The header list", limits.maxHeaderBytes, "maxHeaderBytes");
  }
  const message = `The header list exceeds the limit of ${maxHeaderListBytes} bytes (http2.maxHeaderListBytes)`;
  return new HttpError(431, message, { code: "ERR_LIMIT" });
}

/** Why a well-formed request is not for the router, if it is not. HTTP/1.1 gives the same answers. */
export function refusalOf(head: Http2Head, limits: Limits): HttpError | undefined {
  if (head.target.length > limits.maxRequestLineBytes) {
    return Refusals.overLimit(414, "The request target", limits.maxRequestLineBytes, "maxRequestLineBytes");
  }
  if (head.headers.size > limits.maxHeaderCount) return Refusals.tooManyFields(limits);
  if (head.contentLength > limits.maxBodyBytes) return Refusals.bodyTooLarge(limits);
  return head.hasExpectation ? Refusals.unmetExpectation(head.headers) : undefined;
}
