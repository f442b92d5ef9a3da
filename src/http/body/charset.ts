import { isUtf8 } from "node:buffer";
import { TextDecoder } from "node:util";
import { asBuffer, utf8Of } from "../../buffers/bytes.js";
import { quote } from "../fields/syntax.js";
import { HttpError } from "../http-error.js";

/**
 * The canonical name of the encoding of a text that starts with `start`. A byte-order mark outranks
 * `charset`, as in browsers; without either, it is UTF-8. Throws a 415 for an unknown charset.
 */
export function detectEncoding(start: Uint8Array, charset: string | undefined): string {
  const declared = charset === undefined || charset === "utf-8" ? "utf-8" : encodingNamed(charset);
  if (startsWithUtf8Mark(start)) return "utf-8";
  if (declared === "utf-8" || declared.startsWith("utf-16")) {
    if (start[0] === 0xff && start[1] === 0xfe) return "utf-16le";
    if (start[0] === 0xfe && start[1] === 0xff) return "utf-16be";
  }
  // RFC 2781 says big-endian and Windows writes little-endian. Text nearly always starts in ASCII.
  if (charset?.toLowerCase() === "utf-16") return start[0] !== 0 && start[1] === 0 ? "utf-16le" : "utf-16be";
  return declared;
}

/** Whether `bytes` begin with UTF-8's byte-order mark. */
export function startsWithUtf8Mark(bytes: Uint8Array): boolean {
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
}

/** Decodes `bytes` without a leading byte-order mark. Throws a 400 rather than replace a bad sequence. */
export function decodeText(bytes: Uint8Array, encoding: string): string {
  if (encoding === "utf-8") {
    const text = utf8Of(asBuffer(bytes), 0, bytes.length);
    if (text.includes("\ufffd") && !isUtf8(bytes)) throw undecodable(encoding);
    return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
  }
  try {
    // In one call, some Node releases take a short cut that reads windows-1252 as ISO-8859-1.
    const decoder = new TextDecoder(encoding, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw undecodable(encoding);
  }
}

function encodingNamed(charset: string): string {
  try {
    return new TextDecoder(charset).encoding;
  } catch {
    throw new HttpError(415, `The charset ${quote(charset)} is not supported`, {
      code: "ERR_UNKNOWN_CHARSET",
    });
  }
}

function undecodable(encoding: string): HttpError {
  const message = `The request body is not valid ${encoding.toUpperCase()}; name its charset in Content-Type`;
  return new HttpError(400, message, { code: "ERR_INVALID_BODY" });
}
