import type { DataReader } from "../buffers/data-reader.js";
import { Refusals } from "../spi/refusals.js";
import { Syntax } from "../spi/syntax.js";
import type { Limits } from "../transport/limits.js";
import { type BodyDecoder, type BodySink, moveBytes } from "./body-decoder.js";
import { FieldScanner } from "./field-scanner.js";
import { HeaderBlock } from "./header-block.js";
import { CONTENT_LENGTH, TRANSFER_ENCODING } from "./known-fields.js";
import { CR, LF, PARTIAL, skipLineEnd } from "./line-end.js";

/** A size with its extensions. The longest in real use, signatures of uploads, take under 200 bytes. */
const MAX_SIZE_LINE_BYTES = 4096;

const QUOTED = String.raw`"(?:[\t !#-\[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"`;
const EXTENSIONS = new RegExp(
  String.raw`^(?:[ \t]*;[ \t]*${Syntax.TOKEN_CHARACTER}+(?:[ \t]*=[ \t]*(?:${Syntax.TOKEN_CHARACTER}+|${QUOTED}))?)*$`,
);

/** The chunked transfer coding (RFC 9112 §7.1). Extensions are validated and then ignored. */
export class ChunkedDecoder implements BodyDecoder {
  readonly #limits: Limits;
  readonly #trailers = new FieldScanner();
  #state: "size" | "data" | "data-end" | "trailers" = "size";
  #remaining = 0;
  #total = 0;
  #searched = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  decode(reader: DataReader, sink: BodySink): void {
    for (let progressed = true; progressed && reader.available > 0; ) {
      if (this.#state === "size") progressed = this.#readSize(reader);
      else if (this.#state === "data") this.#readData(reader, sink);
      else if (this.#state === "data-end") progressed = this.#readDataEnd(reader);
      else {
        this.#readTrailers(reader, sink);
        return;
      }
    }
  }

  #readSize(reader: DataReader): boolean {
    const lf = reader.indexOf(LF, this.#searched);
    if ((lf === -1 ? reader.available : lf) > MAX_SIZE_LINE_BYTES) {
      throw Refusals.badRequest(`A chunk size line is longer than ${MAX_SIZE_LINE_BYTES} bytes`);
    }
    this.#searched = lf === -1 ? reader.available : 0;
    if (lf === -1) return false;
    if (reader.peek(lf - 1) !== CR)
      throw Refusals.badRequest("A chunk size line ends in a bare LF instead of CRLF");
    this.#remaining = parseSizeLine(reader.readAscii(lf - 1));
    reader.skip(2);
    this.#total += this.#remaining;
    if (this.#total > this.#limits.maxBodyBytes) throw Refusals.bodyTooLarge(this.#limits);
    this.#state = this.#remaining === 0 ? "trailers" : "data";
    return true;
  }

  #readData(reader: DataReader, sink: BodySink): void {
    const length = Math.min(this.#remaining, reader.available);
    this.#remaining -= length;
    if (this.#remaining === 0) this.#state = "data-end";
    moveBytes(reader, length, sink);
  }

  #readDataEnd(reader: DataReader): boolean {
    const { buffer, offset, available } = reader;
    if (skipLineEnd(buffer, offset, offset + available, "A chunk is longer than its size says") === PARTIAL)
      return false;
    reader.skip(2);
    this.#state = "size";
    return true;
  }

  #readTrailers(reader: DataReader, sink: BodySink): void {
    const length = this.#trailers.scan(reader, 0, this.#limits);
    if (length === PARTIAL) return;
    if (this.#trailers.known & (CONTENT_LENGTH | TRANSFER_ENCODING)) {
      throw Refusals.badRequest("Content-Length and Transfer-Encoding cannot be trailers");
    }
    sink.endBody(new HeaderBlock(reader.readAscii(length), 0, this.#trailers.offsets));
  }
}

function parseSizeLine(line: string): number {
  let size = 0;
  let at = 0;
  for (; at < line.length && Syntax.hexValue(line.charCodeAt(at)) !== -1; at++)
    size = size * 16 + Syntax.hexValue(line.charCodeAt(at));
  if (at === 0) throw Refusals.badRequest("A chunk size is not a hexadecimal number");
  if (size > Number.MAX_SAFE_INTEGER) throw Refusals.badRequest("A chunk size is too large");
  if (at < line.length && !EXTENSIONS.test(line.slice(at))) {
    throw Refusals.badRequest("A chunk size is followed by something other than valid chunk extensions");
  }
  return size;
}
