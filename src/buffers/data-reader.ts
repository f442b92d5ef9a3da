import { Buffer } from "node:buffer";
import { MartletError } from "../errors/martlet-error.js";
import { asBuffer, bytesOf, CR, copyOf, LF, latin1Of, NO_BYTES, putBytes, utf8Of } from "./bytes.js";
import { hexDump } from "./hex-dump.js";
import { LazyString } from "./lazy-string.js";
import { Pull } from "./pull.js";
import { MAX_VARINT_BYTES } from "./varint.js";

const NUL = 0;
/** Stands for CRLF where a single byte names what ends a text. */
const CRLF = -1;

/** Shorter strings are often kept, as keys are, and must not keep a longer one alive. */
const MIN_SHARED_TEXT_BYTES = 64;
const MAX_SHARED_TEXT_BYTES = 2048;

/**
 * Bytes that were received and not yet consumed.
 *
 * Check `available` before a fixed-size read, which throws when there is too little. `readLine`,
 * `readCString` and `readVarint` return `undefined` instead. Whatever a `read…` method returns stays valid for good.
 */
export class DataReader {
  /** @internal Set by a consumer that copies all that it keeps, so that borrowed bytes cost it nothing more. */
  prefersBorrowing = false;
  #buffer: Buffer = NO_BYTES;
  #start = 0;
  #end = 0;
  /** Where free room ends. Storage only ever grows at its end, so views of it never change. */
  #capacity = 0;
  #borrowed = false;
  #mark = -1;
  /** The first `#scanned` unread bytes hold no `#terminator`, so the search for it resumes behind them. */
  #scanned = 0;
  #terminator = CRLF;
  /** The bytes of the buffer from `#textStart` on, as `readAscii` last decoded them. */
  #text = "";
  #textStart = 0;
  #closed: Error | true | undefined;
  #pull: Pull | undefined;

  /** Starts with `bytes` to read, or empty. */
  constructor(bytes?: Uint8Array) {
    if (bytes !== undefined) this.append(bytes);
  }

  /** How many bytes can be read now. */
  get available(): number {
    return this.#end - this.#start;
  }

  /**
   * For parsers that scan in place: the unread bytes are `buffer[offset]` to `buffer[offset + available - 1]`.
   * The buffer may be shared between connections. Keep no view of it once `onData` has returned.
   */
  get buffer(): Buffer {
    return this.#buffer;
  }

  /** Where the unread bytes start in `buffer`. */
  get offset(): number {
    return this.#start;
  }

  /** The byte `offset` places ahead, or `undefined` if it has not arrived. */
  peek(offset = 0): number | undefined {
    return offset >= 0 && offset < this.available ? this.#buffer[this.#start + offset] : undefined;
  }

  /** Whether the unread bytes begin with all of `prefix`. A string counts as UTF-8. */
  startsWith(prefix: Uint8Array | string): boolean {
    return this.matchPrefix(prefix) === "yes";
  }

  /** Like `startsWith`, in the words of `ConnectionSelector.match`: `"more"` while it could still be. */
  matchPrefix(prefix: Uint8Array | string): "yes" | "no" | "more" {
    const bytes = bytesOf(prefix);
    const length = Math.min(bytes.length, this.available);
    for (let i = 0; i < length; i++) if (this.#buffer[this.#start + i] !== bytes[i]) return "no";
    return length === bytes.length ? "yes" : "more";
  }

  /** How far ahead the first `byte` is, looking from `from` on; -1 if there is none. */
  indexOf(byte: number, from = 0): number {
    const buffer = this.#buffer;
    const end = this.#end;
    for (let at = this.#start + Math.max(from, 0); at < end; at++) {
      if (buffer[at] === byte) return at - this.#start;
    }
    return -1;
  }

  /** Drops `length` bytes. */
  skip(length: number): void {
    this.#take(length);
  }

  /** One unsigned byte. */
  readByte(): number {
    return this.#buffer[this.#take(1)];
  }

  /** An unsigned big-endian integer of two bytes. */
  readUint16(): number {
    const at = this.#take(2);
    return (this.#buffer[at] << 8) | this.#buffer[at + 1];
  }

  /** An unsigned big-endian integer of three bytes. */
  readUint24(): number {
    const at = this.#take(3);
    return (this.#buffer[at] << 16) | (this.#buffer[at + 1] << 8) | this.#buffer[at + 2];
  }

  /** An unsigned big-endian integer of four bytes. */
  readUint32(): number {
    return this.readInt32() >>> 0;
  }

  /** A signed big-endian integer of two bytes. */
  readInt16(): number {
    return (this.readUint16() << 16) >> 16;
  }

  /** A signed big-endian integer of four bytes. */
  readInt32(): number {
    const at = this.#take(4);
    const buffer = this.#buffer;
    return (buffer[at] << 24) | (buffer[at + 1] << 16) | (buffer[at + 2] << 8) | buffer[at + 3];
  }

  /** An unsigned big-endian integer of eight bytes. */
  readBigUint64(): bigint {
    return this.#buffer.readBigUInt64BE(this.#take(8));
  }

  /** An unsigned little-endian integer of two bytes. */
  readUint16LE(): number {
    return this.#buffer.readUInt16LE(this.#take(2));
  }

  /** An unsigned little-endian integer of three bytes. */
  readUint24LE(): number {
    return this.#buffer.readUIntLE(this.#take(3), 3);
  }

  /** An unsigned little-endian integer of four bytes. */
  readUint32LE(): number {
    return this.#buffer.readUInt32LE(this.#take(4));
  }

  /** An unsigned little-endian integer of eight bytes. */
  readBigUint64LE(): bigint {
    return this.#buffer.readBigUInt64LE(this.#take(8));
  }

  /**
   * An unsigned base-128 integer of up to 32 bits, as protobuf and MQTT write lengths. Consumes
   * nothing and returns `undefined` until it is whole; throws `ERR_VARINT_TOO_LONG` if it has more bits.
   */
  readVarint(): number | undefined {
    let value = 0;
    for (let i = 0; i < this.available; i++) {
      const byte = this.#buffer[this.#start + i];
      if (i === MAX_VARINT_BYTES - 1 && byte > 0x0f) {
        throw new MartletError("ERR_VARINT_TOO_LONG", "A varint is longer than 32 bits");
      }
      value |= (byte & 0x7f) << (7 * i);
      if (byte < 0x80) {
        this.#take(i + 1);
        return value >>> 0;
      }
    }
    return undefined;
  }

  /** The next `length` bytes. */
  readBytes(length: number): Buffer {
    const at = this.#take(length);
    // A view costs no copy, but a small one would keep all of a large buffer alive.
    const mayShare = !this.#borrowed && length * 2 >= this.#buffer.length;
    return mayShare ? this.#buffer.subarray(at, at + length) : copyOf(this.#buffer, at, at + length);
  }

  /** The next `length` bytes as one character each. */
  readAscii(length: number): string {
    const at = this.#take(length);
    if (length < MIN_SHARED_TEXT_BYTES) return latin1Of(this.#buffer, at, at + length);
    if (at < this.#textStart || at + length > this.#textStart + this.#text.length) {
      // Making a string takes a call into C++. From the second one in a buffer on, as with pipelined
      // requests, the call also covers what follows.
      const ahead = this.#text === "" ? 0 : Math.min(this.#end - at, MAX_SHARED_TEXT_BYTES);
      this.#text = latin1Of(this.#buffer, at, at + Math.max(length, ahead));
      this.#textStart = at;
    }
    return this.#text.slice(at - this.#textStart, at - this.#textStart + length);
  }

  /** The next `length` bytes as UTF-8. */
  readString(length: number): string {
    const at = this.#take(length);
    return utf8Of(this.#buffer, at, at + length);
  }

  /** The next `length` bytes, to be decoded when the string is first used. Default encoding: UTF-8. */
  readLazyString(length: number, encoding: "utf8" | "latin1" = "utf8"): LazyString {
    return new LazyString(this.readBytes(length), encoding);
  }

  /**
   * The next line as UTF-8, without its CRLF, or `undefined` until it is whole. Throws
   * `ERR_LINE_TOO_LONG` as soon as it is certain to be longer than `maxBytes`. Default: 8 KiB.
   *
   * With `bareLf`, an LF without a CR ends a line too, as `nc` sends it. The `encoding` `"latin1"` gives one
   * character for each byte, for lines that need not be UTF-8.
   */
  readLine(
    maxBytes = 8192,
    options?: { bareLf?: boolean; encoding?: "utf8" | "latin1" },
  ): string | undefined {
    const lf = this.#find(options?.bareLf === true ? LF : CRLF);
    const end = lf === -1 ? this.available : lf;
    const length = this.peek(end - 1) === CR ? end - 1 : end;
    if (length > maxBytes) throw tooLong("line", maxBytes);
    if (lf === -1) return undefined;
    const line = options?.encoding === "latin1" ? this.readAscii(length) : this.readString(length);
    this.#take(lf + 1 - length);
    return line;
  }

  /**
   * The next NUL-terminated string as UTF-8, without its NUL, or `undefined` until it is whole. Throws
   * `ERR_LINE_TOO_LONG` as soon as it is longer than `maxBytes`. Default: 8 KiB.
   */
  readCString(maxBytes = 8192): string | undefined {
    const nul = this.#find(NUL);
    if ((nul === -1 ? this.available : nul) > maxBytes) throw tooLong("NUL-terminated string", maxBytes);
    if (nul === -1) return undefined;
    const text = this.readString(nul);
    this.#take(1);
    return text;
  }

  /** Remembers this position for `rewind`, until `onData` returns. */
  mark(): void {
    this.#mark = this.#start;
  }

  /** Makes everything read since `mark` unread again, for a frame that turned out to be partial. */
  rewind(): void {
    if (this.#mark === -1) {
      throw new MartletError("ERR_NO_MARK", "rewind() needs a mark() that was set in the same onData call");
    }
    this.#start = this.#mark;
    this.#scanned = 0;
  }

  /** The first `maxBytes` unread bytes in hex and as text, for debugging. Default: 256. */
  hexDump(maxBytes = 256): string {
    return hexDump(this.#buffer.subarray(this.#start, Math.min(this.#end, this.#start + maxBytes)));
  }

  /** Resolves once `length` bytes are available. Rejects with `ERR_END_OF_INPUT` if they never will be. */
  ensureAvailable(length: number): Promise<void> {
    this.#pull ??= new Pull();
    if (this.available >= length) return Promise.resolve();
    const arrival = this.#pull.wait(length);
    this.#pull.review(this.available, this.#closed);
    this.#pull.onDemand?.();
    return arrival;
  }

  /** For a reader of your own: adds bytes that will not change any more. They may be kept without a copy. */
  append(bytes: Uint8Array): void {
    this.#add(asBuffer(bytes), bytes.length, false);
  }

  /** @internal Adds the first `length` bytes of a buffer that is reused after the next `compact`. */
  borrow(buffer: Buffer, length: number): void {
    this.#add(buffer, length, true);
  }

  /** @internal After `onData`: lets go of consumed bytes and of a borrowed buffer. */
  compact(): void {
    this.#mark = -1;
    if (this.#start === this.#end) this.#use(NO_BYTES, 0, 0, false);
    else if (this.#borrowed || this.available * 4 < this.#start) this.#move(this.available);
  }

  /** For a reader of your own: no more bytes will come. */
  close(error?: Error): void {
    this.#closed ??= error ?? true;
    this.#pull?.review(this.available, this.#closed);
  }

  /**
   * @internal Whether a pull-style consumer is busy with something other than waiting for bytes.
   * If so, reading should stop until `onDemand` is called.
   */
  awaitDemand(onDemand: () => void): boolean {
    if (this.#pull === undefined || this.#pull.isWaiting) return false;
    this.#pull.onDemand = onDemand;
    return true;
  }

  /** How far ahead the last byte of the first `terminator` is; -1 if there is none. */
  #find(terminator: number): number {
    const from = terminator === this.#terminator ? this.#scanned : 0;
    let at = this.indexOf(terminator === CRLF ? LF : terminator, from);
    while (terminator === CRLF && at !== -1 && this.peek(at - 1) !== CR) at = this.indexOf(LF, at + 1);
    this.#terminator = terminator;
    this.#scanned = at === -1 ? this.available : at;
    return at;
  }

  #take(length: number): number {
    const at = this.#start;
    if (!(length >= 0 && length <= this.#end - at && Number.isInteger(length))) {
      throw new MartletError(
        "ERR_NOT_AVAILABLE",
        `Cannot read ${length} bytes: ${this.available} are available`,
      );
    }
    this.#start = at + length;
    this.#scanned = 0;
    return at;
  }

  #add(buffer: Buffer, length: number, borrowed: boolean): void {
    this.#mark = -1;
    if (this.#start === this.#end) {
      this.#use(buffer, length, length, borrowed);
    } else {
      // Doubling what is already there keeps the copying linear when bytes trickle in.
      if (this.#end + length > this.#capacity) this.#move(this.available * 2 + length);
      putBytes(this.#buffer, this.#end, buffer, 0, length);
      this.#end += length;
    }
    this.#pull?.review(this.available, this.#closed);
  }

  #move(capacity: number): void {
    const storage = Buffer.allocUnsafe(capacity);
    putBytes(storage, 0, this.#buffer, this.#start, this.#end);
    this.#use(storage, this.available, capacity, false);
  }

  #use(buffer: Buffer, end: number, capacity: number, borrowed: boolean): void {
    this.#buffer = buffer;
    this.#start = 0;
    this.#end = end;
    this.#capacity = capacity;
    this.#borrowed = borrowed;
    this.#text = "";
  }
}

function tooLong(what: string, maxBytes: number): MartletError {
  return new MartletError("ERR_LINE_TOO_LONG", `A ${what} is longer than ${maxBytes} bytes`);
}
