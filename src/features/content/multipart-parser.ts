import { Buffer } from "node:buffer";
import { DataReader } from "../../index.js";
import { malformed } from "./part.js";
import { type PartHead, parsePartHead } from "./part-head.js";

/** What comes next in a body: a part's head, a piece of its content, its end, or the end of all parts. */
export type Token = PartHead | Buffer | "partEnd" | "end";

/** The headers of one part: a name, a file name and a type. */
const MAX_HEAD_BYTES = 8 * 1024;
/** RFC 2046 §5.1.1 allows 70. Some clients go past that, and a bound keeps the search cheap. */
const MAX_BOUNDARY_BYTES = 256;
const LF = 0x0a;
/** What may follow a boundary, as far as it has arrived. */
const BOUNDARY_END = /^(?:-|[ \t]*(?:\r\n?)?)$/;
const BLANK_LINE = Buffer.from("\r\n\r\n");

/** Splits a multipart body at its boundaries (RFC 2046 §5.1.1). It holds back no more than one head. */
export class MultipartParser {
  readonly #reader = new DataReader();
  readonly #dashBoundary: Buffer;
  /** The line break before a boundary belongs to it, and not to the content. */
  readonly #delimiter: Buffer;
  #state: "preamble" | "head" | "contentStart" | "content" | "epilogue" = "preamble";
  #isAtLineStart = true;
  #hasPreamble = false;

  constructor(boundary: string | undefined) {
    if (!boundary) throw malformed("its Content-Type names no boundary");
    if (boundary.length > MAX_BOUNDARY_BYTES) throw malformed("its boundary is too long");
    this.#delimiter = Buffer.from(`\r\n--${boundary}`, "latin1");
    this.#dashBoundary = this.#delimiter.subarray(2);
  }

  /** Whether anything but white space stood before the first boundary. */
  get hasPreamble(): boolean {
    return this.#hasPreamble;
  }

  append(chunk: Uint8Array): void {
    if (this.#state !== "epilogue") this.#reader.append(chunk);
  }

  /** The next token, or `undefined` until more has arrived. */
  read(): Token | undefined {
    switch (this.#state) {
      case "preamble":
        return this.#readPreamble();
      case "head":
        return this.#readHead();
      case "contentStart":
        return this.#readContentStart();
      case "content":
        return this.#readContent();
      case "epilogue":
        return "end";
    }
  }

  /** Throws unless the body may end here. */
  end(): void {
    if (this.#state === "preamble") throw malformed("it lacks the boundary that its Content-Type names");
    if (this.#state !== "epilogue") throw malformed("it ends before its last boundary");
  }

  #readPreamble(): Token | undefined {
    const text = this.#reader.readAscii(this.#lengthBefore(this.#dashBoundary));
    if (text !== "") this.#isAtLineStart = text.endsWith("\n");
    this.#hasPreamble ||= text.trim() !== "";
    if (!this.#reader.startsWith(this.#dashBoundary)) return undefined;
    // Taken for more of the preamble, it would lose the first part in silence.
    if (!this.#isAtLineStart) throw malformed("its first boundary does not start a line");
    this.#passBoundary(this.#dashBoundary);
    return this.#readHead();
  }

  /** Starts with the rest of the boundary's line. */
  #readHead(): Token | undefined {
    const reader = this.#reader;
    if (reader.startsWith("--")) {
      this.#state = "epilogue";
      return "end";
    }
    const window = this.#unread().subarray(0, MAX_HEAD_BYTES);
    const lineEnd = window.indexOf(LF) + 1;
    if (!BOUNDARY_END.test(window.toString("latin1", 0, lineEnd || window.length)))
      throw malformed("a boundary is followed by something other than CRLF");
    const end = window.indexOf(BLANK_LINE);
    if (end === -1) {
      if (window.length < MAX_HEAD_BYTES) return undefined;
      throw malformed(`the headers of a part exceed ${MAX_HEAD_BYTES} bytes`);
    }
    reader.skip(end + BLANK_LINE.length);
    this.#state = "contentStart";
    return parsePartHead(window.subarray(lineEnd, end));
  }

  /** In a part without content, the blank line may be the next boundary's line break. */
  #readContentStart(): Token | undefined {
    const match = this.#reader.matchPrefix(this.#dashBoundary);
    if (match === "more") return undefined;
    if (match === "yes") return this.#passBoundary(this.#dashBoundary);
    this.#state = "content";
    return this.#readContent();
  }

  #readContent(): Token | undefined {
    const length = this.#lengthBefore(this.#delimiter);
    if (length > 0) return this.#reader.readBytes(length);
    return this.#reader.startsWith(this.#delimiter) ? this.#passBoundary(this.#delimiter) : undefined;
  }

  #passBoundary(boundary: Buffer): Token {
    this.#reader.skip(boundary.length);
    this.#state = "head";
    return "partEnd";
  }

  /** How many unread bytes are certain to come before `marker`, whose start may be the last that has arrived. */
  #lengthBefore(marker: Buffer): number {
    const unread = this.#unread();
    const whole = unread.indexOf(marker);
    if (whole !== -1) return whole;
    const partial = unread.indexOf(marker[0], Math.max(unread.length - marker.length + 1, 0));
    return partial === -1 ? unread.length : partial;
  }

  #unread(): Buffer {
    const { buffer, offset, available } = this.#reader;
    return buffer.subarray(offset, offset + available);
  }
}
