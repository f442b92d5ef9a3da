import { detached } from "../http/fields/substring.js";
import {
  byteTable,
  consistsOf,
  FIELD_VALUE_BYTES,
  isTunnelTarget,
  isWhitespace,
  parseDigits,
  splitList,
  TARGET_BYTES,
  TOKEN_BYTES,
  TOKEN_CHARACTER,
  trimmed,
} from "../http/fields/syntax.js";
import { fieldName } from "../http/response/fields.js";
import { reasonPhrase } from "../http/response/status.js";
import { hexValue, percentDecode, percentEncode } from "../http/url/percent-encoding.js";

/** The grammar of RFC 9110, so that every protocol which carries HTTP accepts and refuses the same. */
export const Syntax = Object.freeze({
  /** One character of a token, for use in a regular expression. */
  TOKEN_CHARACTER: TOKEN_CHARACTER as string,
  /** 1 for each byte that a method or a field name may have. */
  TOKEN_BYTES: TOKEN_BYTES as ArrayLike<number>,
  /** 1 for each byte that a field value may have. */
  FIELD_VALUE_BYTES: FIELD_VALUE_BYTES as ArrayLike<number>,
  /** 1 for each byte that a request target may have. */
  TARGET_BYTES: TARGET_BYTES as ArrayLike<number>,
  /** Such a table for the bytes that `pattern` matches as a character. */
  byteTable,
  /** Whether every character of `text` is in `table`. */
  consistsOf,
  /** Whether a character code is a space or a tab. */
  isWhitespace,
  /** Whether `text` is what CONNECT may ask for: a host with a port. */
  isTunnelTarget,
  /** A field name in lower case. Throws `ERR_INVALID_HEADER` unless it is a token. */
  normalizeFieldName: fieldName,
  /** `text[start, end)` without spaces and tabs around it. */
  trimmed,
  /** `part`, which was cut from `whole`, in a form that does not keep a much longer `whole` alive. */
  detached,
  /** The elements of a list, trimmed and without empty ones. A quoted string is never split. */
  splitList,
  /** Decimal digits, as in `Content-Length`, as a number. -1 for any other text, and past the safe integers. */
  parseDigits,
  /** The value of the hexadecimal digit with this character code, or -1. */
  hexValue,
  /** The bytes that percent-encoded text stands for. A stray `%` stays. */
  percentDecode,
  /** `text` with all that the global pattern `unsafe` matches as percent-encoded UTF-8. */
  percentEncode,
  /** The registered name of a status code, or an empty string. */
  reasonPhrase,
});
