import { Buffer } from "node:buffer";
import { CR, LF, latin1Of } from "../../buffers/bytes.js";
import { decodeText, detectEncoding } from "../body/charset.js";
import { detached } from "../fields/substring.js";
import { HttpError } from "../http-error.js";
import { MutableParameters, type Parameters } from "./parameters.js";
import { isEncoded, percentDecode } from "./percent-encoding.js";

/** A field of two bytes takes a hundred in memory, so their number needs a limit of its own. */
const MAX_FIELDS = 100_000;

/** Parses a query or a form (WHATWG URL §5.1). `text` has one character per byte. */
export function parseUrlEncoded(text: string, toText: (bytes: Buffer) => string = String): Parameters {
  const decode = (part: string): string => {
    const spaced = part.includes("+") ? part.replaceAll("+", " ") : part;
    return isEncoded(spaced) ? toText(percentDecode(spaced)) : detached(spaced, text);
  };
  const pairs = text.split("&", MAX_FIELDS + 1);
  if (pairs.length > MAX_FIELDS) {
    throw new HttpError(413, `A form or query exceeds the limit of ${MAX_FIELDS} fields`, {
      code: "ERR_LIMIT",
    });
  }
  const parameters = new MutableParameters();
  for (const pair of pairs) {
    const equals = pair.indexOf("=");
    if (equals !== -1) parameters.add(decode(pair.slice(0, equals)), decode(pair.slice(equals + 1)));
    else if (pair !== "") parameters.add(decode(pair), "");
  }
  return parameters.readOnly();
}

/** Parses a form's body, also one that was saved as a file: with a byte-order mark or a last line break. */
export function decodeForm(bytes: Buffer, charset: string | undefined): Parameters {
  const encoding = detectEncoding(bytes, charset);
  // The separators of UTF-16 are not single bytes. Escapes in such a form stand for UTF-8.
  const isWide = encoding.startsWith("utf-16");
  const narrow = isWide ? Buffer.from(decodeText(bytes, encoding)) : bytes;
  // A line break that belongs to a value is escaped.
  let end = narrow.length;
  while (narrow[end - 1] === LF || narrow[end - 1] === CR) end--;
  return parseUrlEncoded(latin1Of(narrow, 0, end), (field) => decodeText(field, isWide ? "utf-8" : encoding));
}
