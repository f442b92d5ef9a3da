import type { DataReader } from "../buffers/data-reader.js";
import type { HttpError } from "../http/http-error.js";
import { Bytes } from "../spi/bytes.js";
import { Refusals } from "../spi/refusals.js";
import { Syntax } from "../spi/syntax.js";
import type { Limits } from "../transport/limits.js";
import { noteKnownField } from "./known-fields.js";
import { CR, LF, PARTIAL, skipLineEnd } from "./line-end.js";

const COLON = 0x3a;

/**
 * Validates the field lines of a head or of trailers (RFC 9112 §5), and records where they are. It
 * consumes nothing. A line that is cut off is looked at again only once its end has arrived.
 */
export class FieldScanner {
  /** For each field, where its colon is and where the next line starts, counted from the reader's position. */
  readonly offsets: number[] = [];
  /** Which of the fields in `known-fields.ts` were there. */
  known = 0;
  #searched = 0;

  /** Scans the lines from `from` on. Returns the position behind the empty line, or `PARTIAL`. */
  scan(reader: DataReader, from: number, limits: Limits): number {
    const mayGoOn = this.#searched === 0 || reader.indexOf(LF, this.#searched) !== -1;
    const length = mayGoOn ? this.#scanLines(reader, from, limits) : PARTIAL;
    if ((length === PARTIAL ? reader.available : length) - from > limits.maxHeaderBytes) {
      throw Refusals.overLimit(431, "The header block", limits.maxHeaderBytes, "maxHeaderBytes");
    }
    this.#searched = reader.available;
    return length;
  }

  #scanLines(reader: DataReader, from: number, limits: Limits): number {
    const { offsets } = this;
    const bytes = reader.buffer;
    const view = Bytes.dataView(bytes);
    const base = reader.offset;
    const end = base + reader.available;
    let line = base + (offsets.length === 0 ? from : offsets[offsets.length - 1]);
    for (;;) {
      const colon = skipName(bytes, view, line, end);
      if (colon === end) return PARTIAL;
      if (colon === line || bytes[colon] !== COLON) return endOfBlock(bytes, line, colon, end, base);

      const valueEnd = skipValue(bytes, view, colon + 1, end);
      const next = skipLineEnd(bytes, valueEnd, end, "A header value has a control character");
      if (next === PARTIAL) return PARTIAL;
      if (offsets.push(colon - base, next - base) > limits.maxHeaderCount * 2)
        throw Refusals.tooManyFields(limits);
      this.known = noteKnownField(this.known, bytes, line, colon, valueEnd);
      line = next;
    }
  }
}

/**
 * Names are checked four bytes at a time while all are letters or dashes, as they nearly always are.
 * Each `| 0` saves V8 a check for overflow, and together they save a fifth of the scan.
 */
function skipName(bytes: Uint8Array, view: DataView, start: number, end: number): number {
  let at = start;
  for (const last = (end - 4) | 0; at <= last; at = (at + 4) | 0) {
    const word = view.getInt32(at, true);
    const lowered = word | 0x20202020;
    // Each sum carries into a byte's high bit: from "a" on, from past "z" on, and for all but "-".
    const notLetter = ~(lowered + 0x1f1f1f1f) | (lowered + 0x05050505);
    const notDash = (word ^ 0x2d2d2d2d) + 0x7f7f7f7f;
    const flags = ((notLetter & notDash) | word) & 0x80808080;
    if (flags !== 0) {
      at = (at + firstFlagged(flags)) | 0;
      break;
    }
  }
  while (at < end && Syntax.TOKEN_BYTES[bytes[at]] === 1) at++;
  return at;
}

/** Which byte of a word is the first with its high bit set. Borrows and carries only spoil those behind it. */
function firstFlagged(flags: number): number {
  return (31 - Math.clz32(flags & -flags)) >> 3;
}

/** Values make up most of a head, so they are checked four bytes at a time while all are printable ASCII. */
function skipValue(bytes: Uint8Array, view: DataView, start: number, end: number): number {
  let at = start;
  for (const last = (end - 4) | 0; at <= last; at = (at + 4) | 0) {
    const word = view.getInt32(at, true);
    // A byte below 0x20 borrows into its high bit, and one above 0x7e carries into it or has it set.
    const flags = ((word - 0x20202020) | (word + 0x01010101)) & 0x80808080;
    if (flags !== 0) {
      at = (at + firstFlagged(flags)) | 0;
      break;
    }
  }
  while (at < end && Syntax.FIELD_VALUE_BYTES[bytes[at]] === 1) at++;
  return at;
}

/** A line whose name stops at `stop` with no colon: either the empty line or a malformed one. */
function endOfBlock(bytes: Uint8Array, line: number, stop: number, end: number, base: number): number {
  const byte = bytes[stop];
  if (stop !== line || (byte !== CR && byte !== LF)) throw badName(byte, stop === line);
  const next = skipLineEnd(bytes, stop, end, "");
  return next === PARTIAL ? PARTIAL : next - base;
}

function badName(byte: number, isFirst: boolean): HttpError {
  if (Syntax.isWhitespace(byte)) {
    return Refusals.badRequest(
      isFirst
        ? "A header line is folded: it starts with whitespace"
        : "A header name has whitespace before its colon",
    );
  }
  if (byte === COLON) return Refusals.badRequest("A header name is empty");
  if (byte === CR || byte === LF) return Refusals.badRequest("A header line has no colon");
  return Refusals.badRequest(
    "A header name has a control character or another byte that is not allowed in it",
  );
}
