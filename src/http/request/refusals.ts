// What a request is refused with before any handler sees it, in the same words for every HTTP version.

import { Buffer } from "node:buffer";
import { MartletError } from "../../errors/martlet-error.js";
import type { Limits, Timeouts } from "../../transport/limits.js";
import type { HeaderView } from "../fields/header-view.js";
import { quote } from "../fields/syntax.js";
import { HttpError, overLimit, timedOut } from "../http-error.js";
import { ResponseHead, TEXT_TYPE } from "../response/head.js";

export function tooManyFields(limits: Limits): HttpError {
  return overLimit(431, "The number of header fields", limits.maxHeaderCount, "maxHeaderCount");
}

export function bodyTooLarge(limits: Limits): HttpError {
  return overLimit(413, "The request body", limits.maxBodyBytes, "maxBodyBytes");
}

export function bodyStalled(timeouts: Timeouts): HttpError {
  return timedOut("No more of the request body arrived", timeouts, "stallMs");
}

/** What a reader gets that comes for a body after it was given up. */
export function bodyDiscarded(): MartletError {
  return new MartletError("ERR_BODY_DISCARDED", "The response ended before the request body was read");
}

/** The 417 for an `Expect` that asks for anything but 100 Continue, if it does (RFC 9110 §10.1.1). */
export function unmetExpectation(headers: HeaderView): HttpError | undefined {
  const unknown = headers
    .values("expect")
    .find((expectation) => expectation.toLowerCase() !== "100-continue");
  if (unknown === undefined) return undefined;
  const message = `The expectation ${quote(unknown)} is not supported`;
  return new HttpError(417, message, { code: "ERR_UNKNOWN_EXPECTATION" });
}

/** The head of the response whose content is the message of `error`. */
export function refusalHead(error: HttpError): ResponseHead {
  const head = new ResponseHead();
  head.status = error.status;
  head.contentType = TEXT_TYPE;
  head.contentLength = Buffer.byteLength(error.message);
  // The message may quote the request, so no browser may take it for a page.
  head.append("x-content-type-options", "nosniff");
  return head;
}
