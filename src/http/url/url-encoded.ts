import { Buffer } from "node:buffer";
import { CR, LF, latin1Of } from "../../buffers/bytes.js";
import { decodeText, detectEncoding, startsWithUtf8Mark } from "../body/charset.js";
import { detached } from "../fields/substring.js";
import { HttpError } from "../http-error.js";
import { MutableParameters, type Parameters } from "./parameters.js";
import { isEncoded, percentDecode } from "./percent-encoding.js";

/** A field of two bytes takes a hundred in memory, so their number needs a limit of its own. */
const MAX_FIELDS = 100_000;
/** The length of UTF-8's byte-order mark. */
const MARK_BYTES = 3;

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
  const text = latin1Of(narrow, startsWithUtf8Mark(bytes) ? MARK_BYTES : 0, end);
  return parseUrlEncoded(text, (field) => decodeField(field, isWide ? "utf-8" : encoding));
}

/** Only the whole body can have a byte-order mark. In a field it is a character, which `decodeText` would drop. */
function decodeField(field: Buffer, encoding: string): string {
  const text = decodeText(field, encoding);
  return encoding === "utf-8" && startsWithUtf8Mark(field) ? `\ufeff${text}` : text;
}
