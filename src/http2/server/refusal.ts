import { Buffer } from "node:buffer";
import { HttpError, overLimit } from "../../http/http-error.js";
import type { Limits } from "../../http/limits.js";
import { ResponseHead } from "../../http/response-head.js";
import { quote } from "../../http/syntax.js";
import { Field } from "../hpack/field.js";
import type { ServerOptions } from "./options.js";
import type { Http2Head } from "./request-head.js";

/** Stands in for a request whose fields were too large to keep, so that there is something to answer. */
export const PLACEHOLDER_FIELDS: readonly Field[] = [
  new Field(":method", "GET"),
  new Field(":scheme", "http"),
  new Field(":authority", "invalid"),
  new Field(":path", "/"),
];

/** The answer to a header or trailer block that the decoder gave up on. */
export function listTooLarge({ maxHeaderListBytes }: ServerOptions, limits: Limits): HttpError {
  if (maxHeaderListBytes === undefined) {
    return overLimit(431, "The header list", limits.maxHeaderBytes, "maxHeaderBytes");
  }
  const message = `The header list exceeds the limit of ${maxHeaderListBytes} bytes (http2.maxHeaderListBytes)`;
  return new HttpError(431, message, { code: "ERR_LIMIT" });
}

export function tooManyFields(limits: Limits): HttpError {
  return overLimit(431, "The number of header fields", limits.maxHeaderCount, "maxHeaderCount");
}

export function bodyTooLarge(limits: Limits): HttpError {
  return overLimit(413, "The request body", limits.maxBodyBytes, "maxBodyBytes");
}

/** Why a well-formed request is not for the router, if it is not. HTTP/1.1 gives the same answers. */
export function refusalOf(head: Http2Head, limits: Limits): HttpError | undefined {
  if (head.target.length > limits.maxRequestLineBytes) {
    return overLimit(414, "The request target", limits.maxRequestLineBytes, "maxRequestLineBytes");
  }
  if (head.headers.size > limits.maxHeaderCount) return tooManyFields(limits);
  if (head.contentLength > limits.maxBodyBytes) return bodyTooLarge(limits);
  return head.hasExpectation ? unmetExpectation(head) : undefined;
}

/** The head of the response whose content is the message of `error`. */
export function refusalHead(error: HttpError): ResponseHead {
  const head = new ResponseHead();
  head.status = error.status;
  head.contentType = "text/plain; charset=utf-8";
  head.contentLength = Buffer.byteLength(error.message);
  // The message may quote the request, so no browser may take it for a page.
  head.append("x-content-type-options", "nosniff");
  return head;
}

function unmetExpectation({ headers }: Http2Head): HttpError | undefined {
  const unknown = headers
    .values("expect")
    .find((expectation) => expectation.toLowerCase() !== "100-continue");
  if (unknown === undefined) return undefined;
  const message = `The expectation ${quote(unknown)} is not supported`;
  return new HttpError(417, message, { code: "ERR_UNKNOWN_EXPECTATION" });
}
