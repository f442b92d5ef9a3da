import type { HeaderView } from "../http/fields/header-view.js";
import { quote } from "../http/fields/syntax.js";
import { HttpError } from "../http/http-error.js";
import { Refusals } from "../spi/refusals.js";
import { Syntax } from "../spi/syntax.js";
import { CONTENT_LENGTH, TRANSFER_ENCODING } from "./known-fields.js";

/** The length of a body that comes in chunks. */
export const CHUNKED = -1;

/** The length of a response's body that ends when the connection does. */
export const UNTIL_CLOSE = -2;

/**
 * How long a message says that its body is (RFC 9112 §6.3). Wherever the RFC leaves a choice between
 * repairing and refusing, this refuses, since a proxy on the way may have repaired it another way.
 */
export function bodyLengthOf(
  headers: HeaderView,
  known: number,
  isHttp10: boolean,
  kind: "request" | "response" = "request",
): number {
  if (known & TRANSFER_ENCODING) {
    if (known & CONTENT_LENGTH)
      throw Refusals.badRequest(`The ${kind} has both Content-Length and Transfer-Encoding`);
    if (isHttp10) throw Refusals.badRequest("HTTP/1.0 has no Transfer-Encoding");
    checkCodings(headers.get("transfer-encoding") ?? "");
    return CHUNKED;
  }
  if (!(known & CONTENT_LENGTH)) return kind === "request" ? 0 : UNTIL_CLOSE;
  const value = headers.get("content-length") ?? "";
  const length = Syntax.parseDigits(value);
  if (length !== -1) return length;
  if (value.includes(","))
    throw Refusals.badRequest(`The ${kind} has more than one Content-Length: ${quote(value)}`);
  throw Refusals.badRequest(`Content-Length is not a number of bytes: ${quote(value)}`);
}

function checkCodings(value: string): void {
  const codings = value.split(",").map((coding) => Syntax.trimmed(coding, 0, coding.length).toLowerCase());
  if (codings.indexOf("chunked") !== codings.length - 1 || codings.includes("")) {
    throw Refusals.badRequest(
      `Transfer-Encoding must name chunked once, as its last coding: ${quote(value)}`,
    );
  }
  if (codings.length > 1) {
    throw new HttpError(501, `The Transfer-Encoding ${quote(codings[0])} is not supported`, {
      code: "ERR_UNKNOWN_CODING",
    });
  }
}
